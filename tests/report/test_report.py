"""`fsrom report`, `fsrom repartition` and the paper's reproduction, run as a user runs them."""

import base64
import io
import sys
from html.parser import HTMLParser
from pathlib import Path

import pytest
import small
from matplotlib.image import imread
from running import execute, fsrom

from fsrom.case.reading import load_case_file
from fsrom.report import printed
from fsrom.report.document import Section, Table, as_markdown
from fsrom.report.networks import percent
from fsrom.report.text import duration
from fsrom.stages.evaluation import evaluation_summary
from fsrom.stages.reporting import make_report
from fsrom.stages.study import Study
from fsrom.store.reading import Artifact

ODD = r"_<b>$\frac{$&/|"  # markup, broken mathtext, a path and a hidden legend entry
CASE = f"""\
{small.CASE}\
  '{ODD}': {{indicator: variance, low_fraction: 0.25, modes: 2}}
  greedy: {{tolerance: 1e-2, candidates: 50}}
description: <script>alert(1)</script>
"""
LINE = """\
system: {fields: {u: 1}, equations: ["dx(u) + a * u = 1"]}
mesh: {shape: box, lower: [0], upper: [1], cells: [8]}
parameters: {p: [0.2, 0.8]}
coefficients: {a: "1 + exp(-10 * (x - p)^2)"}
boundary: {default: {inflow: {u: 0}}}
samples: {count: 8, train_every: 2}
roms: {pod: {modes: 2}}
"""
FIXED = """\
system: {fields: {u: 1}, equations: ["dx(u) + u = 1"]}
mesh: {shape: box, lower: [0], upper: [1], cells: [8]}
boundary: {default: {inflow: {u: 0}}}
roms: {pod: {modes: 1}}
"""


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.images, self.tables, self.text = [], [], {}, [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        values = dict(attributes)
        self.links += [values[key] for key in ("src", "href") if key in values]
        if tag == "img":
            self.images[values["alt"]] = base64.b64decode(values["src"].partition(",")[2])
        elif tag == "table":
            self.tables.append([])
        elif tag == "tr":
            self.tables[-1].append([])
        elif tag in ("td", "th"):
            self.tables[-1][-1].append("")

    def handle_data(self, data):
        self.text += data + " "
        if self.tags and self.tags[-1] in ("td", "th"):
            self.tables[-1][-1][-1] += data.strip()

    def table(self, column):
        """Return the rows, as dictionaries, of the first table that has this column."""
        header, *rows = next(table for table in self.tables if column in table[0])
        return [dict(zip(header, row, strict=True)) for row in rows]


def is_drawn(png):
    return imread(io.BytesIO(png))[..., :3].std() > 0.02


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A folder in which the report was the very first command."""
    folder = tmp_path_factory.mktemp("report")
    small.write_case(folder, CASE)
    assert small.result("report", cwd=folder)["html"] == "out/case/report.html"
    return folder


def test_the_page_stands_alone_and_names_stay_text(folder):
    page = Page(folder / "out/case/report.html")
    assert all(link.startswith(("#", "data:image/png;")) for link in page.links)
    assert not {"script", "b", "link"} & set(page.tags)
    assert "<script>alert(1)</script>" in page.text and ODD in page.text
    kinds = ("fields", "subdomains", "indicator", "sweep", "samples", "convergence", "greedy")
    assert set(page.images) == {f"case-{kind}" for kind in kinds}
    for name, png in page.images.items():
        assert is_drawn(png) and (folder / f"out/case/report-figures/{name}.png").read_bytes() == png


def test_both_forms_have_the_errors_of_the_artifacts(folder):
    study = small.study(folder)
    measured = evaluation_summary(study, study.rom_names())["roms"]
    rows = Page(folder / "out/case/report.html").table("L² mean")
    assert [row["ROM"] for row in rows] == list(measured)
    for row in rows:
        assert float(row["L² mean"]) == pytest.approx(measured[row["ROM"]]["error"]["mean"], rel=0.05)
        assert float(row["L² max"]) == pytest.approx(measured[row["ROM"]]["error"]["max"], rel=0.05)
    assert f"| {' | '.join(rows[0].values())} |" in (folder / "out/case/report.md").read_text("utf-8")


def test_repartition_names_its_pictures(folder):
    done = fsrom("repartition", cwd=folder)
    pictures = [folder / word for word in done.stdout.split() if word.endswith(".png")]
    assert [picture.stem.rpartition("-")[2] for picture in pictures] == ["subdomains", "indicator", "sweep"]
    assert all(p.parent == folder / "out/case" and is_drawn(p.read_bytes()) for p in pictures)


@pytest.mark.mpi
def test_ranks_share_several_cases_and_an_estimate_is_never_called_a_bound(tmp_path):
    (tmp_path / "line.yaml").write_text(LINE)
    (tmp_path / "fixed.yaml").write_text(FIXED)
    small.result("report", "--case", "fixed.yaml", "--case", "line.yaml", ranks=2, cwd=tmp_path)
    fixed, line = Page(tmp_path / "out/report.html").text.split(
        "This case has error estimates, not proved bounds"
    )
    assert "bound max" in fixed and "No sample is left to test" in fixed
    assert "estimate max" in line and "bound" not in line


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--quick"], "Add --paper"),
        (["--paper", "--case", "ms3"], "not one of the paper's cases"),
        (["--case", "ms1", "--case", "ms1.yaml"], "two cases are called ms1"),
    ],
)
def test_a_mistake_is_refused_before_any_work(tmp_path, arguments, words):
    (tmp_path / "ms1.yaml").write_text(FIXED)
    done = fsrom("report", *arguments, cwd=tmp_path)
    assert done.returncode == 2 and words in done.stderr and not (tmp_path / "out").exists()


@pytest.mark.gnn
def test_networks_stand_beside_their_baselines(tmp_path):
    tiny = ["mesh.cells=[3, 3]", "mesh.refine=1", "degree=1", "samples.count=9", "samples.train_every=2"]
    tiny += ["roms.pod.modes=5", "training.steps=1"]
    folder = tmp_path / "out/vv-front"
    make_report([Study(load_case_file("vv-front", tiny), folder)], folder)
    page = Page(folder / "report.html")
    summary = Artifact(folder / "prediction-default.h5", "prediction").tree("summary")
    means = {row["method"]: row["mean"] for row in page.table("weights")}
    assert means["network default"] == percent(summary["error"]["mean"])
    assert all(means[f"baseline {key}"] == percent(b["mean"]) for key, b in summary["baselines"].items())
    assert summary["more_accurate"] and "A baseline wins" in page.text  # one step of training is no match
    assert is_drawn(page.images["vv-front-predictions"])


def test_a_quick_reproduction_sets_our_figures_beside_the_printed_ones(tmp_path):
    script = Path(__file__).parents[2] / "scripts/reproduce_paper.py"
    done = execute(sys.executable, script, "--quick", "--case", "ms1", "--ranks", 1, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert done.stdout.splitlines()[-1].endswith("out/quick/report.html")
    page = Page(tmp_path / "out/quick/report.html")
    assert "quick run" in page.text and "not comparable" in page.text
    assert "4,955 where it prints 495" in page.text
    row = page.table("time, paper")[1]
    ours = Artifact(tmp_path / "out/quick/ms1/evaluation-global.h5", "evaluation").tree("summary")
    assert (row["time, paper"], row["time, fsrom"]) == ("51.4 µs", duration(ours["online_seconds"]))


def test_the_printed_speedups_follow_from_the_printed_times():
    """This catches a slip in copying them. Those of ms1 lack their last digit in the paper itself."""
    timings = {name: timing for table in printed.TIMINGS.values() for name, timing in table.items()}
    for name, timing in timings.items():
        for rom in timing.roms.values():
            assert timing.seconds / rom.seconds / (10 if name == "ms1" else 1) == pytest.approx(
                rom.speedup, abs=1
            )
    for level in printed.LEVELS:
        assert level.seconds / level.rom.seconds == pytest.approx(level.rom.speedup, abs=1)


def test_markdown_keeps_names_as_text():
    table = Table("a_b", ["name", "value"], [["<i>|*x*\n_y_", "1"]])
    assert r"| \<i\>\|\*x\* \_y\_ | 1 |" in as_markdown(Section("title", [table]), "figures")
