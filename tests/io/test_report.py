import base64
import csv
import io
import tomllib
from html.parser import HTMLParser

import numpy as np
from PIL import Image
from support import command, error

import nonlocal_fe as nfe
from nonlocal_fe.io.kinds.contents import write_table
from nonlocal_fe.io.plots.stiffness import directional_moduli
from nonlocal_fe.materials import voigt

NAME = '</pre><script>alert("$x_$ & 繊維")</script>'


class Parsed(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.elements, self.texts = [], {}
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))

    def handle_data(self, text):
        if text.strip():
            self.texts.setdefault(self.elements[-1][0], []).append(text)


def test_a_report_stands_alone_and_keeps_names_as_text(tmp_path):
    (tmp_path / "case.toml").write_text(
        f"""
        cell.size = [1, 1]
        cell.inclusions = [{{ phase = '{NAME}', center = [0.5, 0.5], radius = 0.3 }}]
        phases.matrix = {{ model = "bond", young = 1, horizon = 0.25 }}
        phases.'{NAME}' = {{ model = "bond", young = 5, horizon = 0.25 }}
        phases.spare.model = "void"
        discretization.spacing = 0.05
        """,
        encoding="utf-8",
    )
    assert command("homogenize", "case.toml", cwd=tmp_path).returncode == 0
    page, result = Parsed(tmp_path / "out/report.html"), nfe.io.read_result(tmp_path / "out")
    assert page.texts["h2"] == ["Results", "Microstructure", "Directional stiffness", "Fields", "Convergence", "Case"]
    assert NAME in page.texts["th"] and not {"script", "link", "iframe"} & {tag for tag, _ in page.elements}
    assert all(given["href"].startswith("#") for _, given in page.elements if "href" in given)
    pictures = [given["src"].removeprefix("data:image/png;base64,") for _, given in page.elements if "src" in given]
    assert [np.std(Image.open(io.BytesIO(base64.b64decode(one)))) > 10 for one in pictures] == [True] * 4
    assert f"{result['stiffness'][0][0]:.5g} ± {result['error_estimate']['entries'][0][0]:.2g}" in page.texts["td"]
    assert "Warning: phases.spare is not used by any inclusion" in page.texts["p"]
    assert tomllib.loads(page.texts["pre"][0]) == result["case"]


def test_a_spreadsheet_runs_no_name_as_a_formula(tmp_path):
    write_table(tmp_path / "a.csv", ["=1+1", "@a", "a,b"], [[" +x", -1.5, "-y"]])
    rows = list(csv.reader((tmp_path / "a.csv").read_text().splitlines()))
    assert rows == [["'=1+1", "'@a", "a,b"], ["' +x", "-1.5", "'-y"]]


def test_directional_moduli_of_a_cubic_crystal():
    c11, c12, c44 = 168.0, 121.0, 75.0
    stiffness = voigt.isotropic(c12, c44, 3) + np.diag([c11 - c12 - 2 * c44] * 3 + [0] * 3)
    along, across = np.array([[[1, 0, 0], [1, 1, 0]], [[0, 1, 0], [1, -1, 0]]]) / [[1], [2**0.5]]
    young, shear = directional_moduli(stiffness, along, across).values()
    axial = (c11 - c12) * (c11 + 2 * c12) / (c11 + c12)
    assert error(young, [axial, 1 / (1 / axial - 0.5 / (c11 - c12) + 0.25 / c44)]) < 1e-12
    assert error(shear, [c44, (c11 - c12) / 2]) < 1e-12
