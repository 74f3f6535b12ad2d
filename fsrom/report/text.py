"""The results of the commands as plain text. Each function takes the object that `--json` prints."""

from collections.abc import Sequence
from typing import Any

WIDEST_MATRIX = 110


def table(rows: Sequence[Sequence[Any]], left: int = 1) -> str:
    """Align columns: the first `left` of them to the left, and the others to the right."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = (
        "  ".join(
            c.ljust(w) if k < left else c.rjust(w) for k, (c, w) in enumerate(zip(row, widths, strict=True))
        )
        for row in cells
    )
    return "\n".join(line.rstrip() for line in lines)


def duration(seconds: float) -> str:
    for unit, size in (("s", 1.0), ("ms", 1e-3)):
        if seconds >= size:
            return f"{rounded(seconds / size)} {unit}"
    return f"{rounded(seconds * 1e6)} µs"


def rounded(value: float | None) -> str:
    """Show three digits, without an exponent where that reads well."""
    if value is None:
        return "-"
    return f"{float(f'{value:.3g}'):,.0f}" if 100 <= value < 1e8 else f"{value:.3g}"


def modes_text(modes: list[int]) -> str:
    if len(modes) > 2 and len(set(modes)) == 1:
        return f"{len(modes)}×{modes[0]}"
    return "+".join(map(str, modes)) if len(modes) <= 4 else f"{sum(modes)} in {len(modes)}"


def evaluation_text(result: dict[str, Any]) -> str:
    roms, seconds = result["roms"], result["full_order_seconds"]
    bounds = list(dict.fromkeys(bound for rom in roms.values() for bound in rom["effectivity"]))
    word = "bound" if all(rom["rigorous"] for rom in roms.values()) else "estimate"
    norms = [norm for norm in ("r", "energy") if all(norm in rom["errors"] for rom in roms.values())]
    fields = list(next(iter(roms.values()))["field_errors"])
    accuracy = [
        ["ROM", "modes", "L² mean", "L² max", f"{word} max", *({"r": "R"}.get(n, n) for n in norms), *fields]
    ]
    tightness = [["ROM", *bounds]]
    speed = [["ROM", "solve", f"with {word}", "vs cold solve", "vs snapshot"]]
    decay = []
    for name, rom in roms.items():
        means = [rom["errors"][norm]["mean"] for norm in norms] + [
            error["mean"] for error in rom["field_errors"].values()
        ]
        errors = rom["error"]["mean"], rom["error"]["max"], rom["bound"]["max"], *means
        accuracy.append([name, modes_text(rom["modes"]), *(f"{error:.1e}" for error in errors)])
        found = [rom["effectivity"].get(bound, {}) for bound in bounds]
        tightness.append([name, *(f"{rounded(e.get('median'))} ({rounded(e.get('min'))})" for e in found)])
        times = duration(rom["online_seconds"]), duration(rom["online_seconds_with_bound"])
        speed.append([name, *times, *(f"{rounded(ratio)}×" for ratio in rom["speedup"].values())])
        steps = list(zip(rom["decay"]["modes"], rom["decay"]["error"], strict=True))
        if steps:
            shown = dict(steps[:: -(-len(steps) // 5)] + steps[-1:])
            decay.append([name, "   ".join(f"{modes}: {error:.1e}" for modes, error in shown.items())])
    counts = sorted({rom["test_samples"] for rom in roms.values()} - {0}, reverse=True)
    samples = (
        f"{' or '.join(map(str, counts))} test samples"
        if counts
        else "the training samples, as there are no others"
    )
    parts = [
        f"{result['case']}: {result['dofs']:,} unknowns. Relative errors on {samples}; means unless "
        "marked.\n"
        f"{table(accuracy)}",
        f"Effectivity, {word} over error: median (least)\n{table(tightness)}",
        f"Speed-up against one cold solve ({duration(seconds['cold_solve'])}: assembly, factorisation, "
        "substitution)\n"
        f"and against the amortised cost of a snapshot ({duration(seconds['amortised_snapshot'])})\n"
        f"{table(speed)}",
    ]
    if decay:
        parts.append(f"Mean L² error by modes on each subdomain\n{table(decay, left=2)}")
    if word == "estimate":
        parts.append("These are estimates, not proved bounds. `fsrom check` says why.")
    return "\n\n".join(parts)


def roms_text(result: dict[str, Any]) -> str:
    rows = [["ROM", "file", "modes", "certificate", "search"]]
    for name, rom in result["roms"].items():
        greedy, search = rom["greedy"], ""
        if greedy:
            verdict = "MISSED" if greedy["obstacle"] else "met"
            search = (
                f"{greedy['tolerance']:g} {verdict}: {greedy['reached']:.1e} from {greedy['solves']} solves"
            )
        rows.append(
            [
                name,
                rom["file"],
                modes_text(rom["modes"]),
                f"{rom['bound']} bound" if rom["rigorous"] else "estimate",
                search,
            ]
        )
    return table(rows, left=5)


def solution_text(result: dict[str, Any]) -> str:
    rows = [["unknowns", f"{result['dofs']:,}"], ["relative residual", f"{result['residual']:.1e}"]]
    rows += [
        [name, f"{value:.10g}"] for name, value in (*result["parameters"].items(), *result["outputs"].items())
    ]
    return table(
        rows + [[f"relative L² error of {name}", f"{value:.3e}"] for name, value in result["errors"].items()],
        left=2,
    )


def system_text(result: dict[str, Any]) -> str:
    unknowns = result["unknowns"]
    parts = [
        f"{result['case']}: {result['dofs']:,} unknowns on {result['cells']:,} cells in "
        f"{result['dimension']}-D, degree {result['degree']}, {result['nonzeros']:,} matrix entries",
        f"A0 z + {' + '.join(f'A{x} d{x}(z)' for x in result['A'])} = f,  z = ({', '.join(unknowns)})",
    ]
    if result["factors"]:
        parts.append(f"To be symmetric, the equations are multiplied by ({', '.join(result['factors'])}).")
    parts += [_matrix_text(f"A{x}", matrix) for x, matrix in {"0": result["A0"], **result["A"]}.items()]
    parts.append(f"f = ({', '.join(result['f'])})")
    for boundary in result["boundaries"]:
        lines = boundary["conditions"] or ["no condition"]
        kind = ", for the waves that enter" * boundary["inflow"]
        parts.append(
            f"Boundary {boundary['name']} ({boundary['faces']} faces{kind})\n"
            + "\n".join(f"  {line}" for line in lines)
        )
    facts = [
        [f"{part} terms", f"{len(t)}: {', '.join(t[:8])}{', ...' * (len(t) > 8)}"[:200]]
        for part, t in result["affine_terms"].items()
    ]
    facts += [
        ["interpolated", f"{profile[:60]}, to {error:.1e}"]
        for profile, error in result["interpolated"].items()
    ]
    if result["weight"]:
        facts.append(["weight", result["weight"]])
    mu0 = result["mu0"]
    facts.append(
        [
            "coercivity μ₀",
            f"{mu0['min']:.4g} to {mu0['max']:.4g}" if mu0["min"] > 0 else "none is known in L²",
        ]
    )
    reason = (
        "a coefficient is interpolated"
        if result["interpolated"]
        else "no stability constant is known where the parameters enter"
    )
    facts.append(
        [
            "ROM errors",
            f"the {result['bound']} bound, rigorous, in L²"
            if result["rigorous"]
            else f"estimates only: {reason}",
        ]
    )
    return "\n\n".join([*parts, table(facts, left=2)])


def _matrix_text(name: str, matrix: list[list[str]]) -> str:
    """Show a small matrix whole, and the entries of one that does not fit."""
    whole = table([["", *(entry if entry != "0" else "." for entry in row)] for row in matrix], left=0)
    if max(map(len, whole.splitlines())) <= WIDEST_MATRIX:
        return f"{name} =\n{whole}"
    entries = (
        f"  [{i}, {j}] = {entry}"
        for i, row in enumerate(matrix)
        for j, entry in enumerate(row)
        if entry != "0"
    )
    return f"{name} =\n" + "\n".join(entries)
