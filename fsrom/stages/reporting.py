"""The stage `report`, and the pictures of `repartition`."""

from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from fsrom.mesh.storage import mesh_from_tree
from fsrom.report.chapter import case_chapter
from fsrom.report.document import Block, Paragraph, Section, as_html, as_markdown
from fsrom.report.paper import paper_chapter
from fsrom.report.partitions import partition_pictures
from fsrom.report.results import CaseResults
from fsrom.stages import partitions
from fsrom.stages.reporting_results import prepare_results
from fsrom.stages.study import Study
from fsrom.store.atomic import atomic_path
from fsrom.store.locking import locked
from fsrom.store.reading import Artifact

FIGURES = "report-figures"


def draw_partition(study: Study, name: str) -> list[Path]:
    """Write the pictures of a ROM's partition artifact beside it, and return their paths. Not collective."""
    tree = Artifact(study.path(partitions.KIND, name), partitions.KIND).tree()
    mesh = mesh_from_tree(tree["layout"]["mesh"])
    pictures = partition_pictures(f"{partitions.KIND}-{name}", mesh, {name: tree})
    return [_write(study.folder / picture.file_name, picture.png) for picture in pictures]


def make_report(
    studies: Sequence[Study], folder: Path, beside_paper: bool = False, warnings: Sequence[str] = ()
) -> dict[str, str]:
    """Write the report on some cases into a folder, and return the paths. The ranks share the drawing."""
    comm, reporter = studies[0].comm, studies[0].reporter
    with locked(folder, comm, reporter):
        readers = list(enumerate(map(prepare_results, studies)))[comm.rank :: comm.size]

        def draw() -> dict[int, tuple[CaseResults, Section]]:
            chapters = {}
            for number, read in readers:
                case = read()
                chapters[number] = case, case_chapter(case)
                advance(1)
            return chapters

        with reporter.task("Drawing the report", len(readers)) as advance:
            parts = comm.gather(comm.together(draw))
        drawn = {number: chapter for part in parts for number, chapter in part.items()}

        def write() -> dict[str, str]:
            cases, chapters = zip(*(drawn[number] for number in sorted(drawn)), strict=True)
            return _write_report(_report(cases, chapters, beside_paper, warnings), folder)

        return comm.on_root(write)


def _report(
    cases: Sequence[CaseResults], chapters: Sequence[Section], beside_paper: bool, warnings: Sequence[str]
) -> Section:
    names = [case.name for case in cases]
    blocks: list[Block] = [Paragraph(warning, warning=True) for warning in warnings]
    blocks.append(
        Paragraph(
            f"Made by fsrom {version('fsrom')} from the artifacts of {', '.join(names)}. Errors are measured "
            "against the full-order solution, so they leave out its own discretisation error."
        )
    )
    if beside_paper:
        blocks.append(paper_chapter(dict(zip(names, cases, strict=True))))
    title = "The paper's experiments, run by fsrom" if beside_paper else "Report on " + ", ".join(names)
    return Section(title, [*blocks, *chapters])


def _write_report(report: Section, folder: Path) -> dict[str, str]:
    for picture in report.pictures():
        _write(folder / FIGURES / picture.file_name, picture.png)
    markdown = _write(folder / "report.md", as_markdown(report, FIGURES).encode(errors="replace"))
    page = _write(folder / "report.html", as_html(report).encode(errors="replace"))
    return {"html": str(page), "markdown": str(markdown), "figures": str(folder / FIGURES)}


def _write(path: Path, contents: bytes) -> Path:
    with atomic_path(path) as draft:
        draft.write_bytes(contents)
    return path
