"""The viscous levels of a case, as studies of their own, and the names of its networks."""

from typing import Any

from fsrom.case.tree import Key
from fsrom.case.viscosity import NetworkSpec, ViscositySpec
from fsrom.errors import InputError, suggestion
from fsrom.stages.study import Study


def viscosity_of(study: Study) -> ViscositySpec:
    """Return the section `viscosity`, once its names are checked against the rest of the case."""
    case, spec = study.case, study.case.spec
    if spec.viscosity is None:
        raise InputError(
            f"The case {case.name} has no `viscosity` section, so it has no network. "
            "Add one, or try `--case vv-front`."
        )
    if not spec.parameters or not spec.roms:
        raise InputError(
            f"{case.place('viscosity')}: a network learns from reduced models of a parametric problem. "
            + ("Add `roms: {pod: {modes: 20}}`." if spec.parameters else "Add `parameters`.")
        )
    choices = {"coefficient": spec.coefficients, "field": case.system.fields, "rom": spec.roms}
    for key, known in choices.items():
        name = getattr(spec.viscosity, key)
        if name is not None and name not in known:
            raise InputError(
                f"{case.place('viscosity', key)}: `{name}` is not under `{key}s`. {suggestion(name, known)}"
            )
    return spec.viscosity


def input_rom(study: Study) -> str:
    """Return the name of the ROM that is built on each level."""
    return viscosity_of(study).rom or next(iter(study.roms))


def level_studies(study: Study) -> list[Study]:
    """Return the levels, the most viscous one first. A case without `viscosity` has none."""
    if study.case.spec.viscosity is None:
        return []
    viscosity, rom = viscosity_of(study), input_rom(study)
    changes: dict[tuple[Key, ...], Any] = {("roms", name): None for name in study.roms if name != rom}
    changes[("viscosity",)] = None
    studies = []
    for number, level in enumerate(viscosity.levels, 1):
        changes["coefficients", viscosity.coefficient] = level.value
        changes["mesh", "refine"] = study.case.spec.mesh.refine if level.refine is None else level.refine
        studies.append(study.variant(study.case.with_values(changes), f"level-{number}"))
    return studies


def networks_of(study: Study) -> dict[str, NetworkSpec]:
    """Return the whole settings of each network."""
    spec, levels = study.case.spec, len(viscosity_of(study).levels)
    networks = {}
    for name, variant in (spec.networks or {"default": NetworkSpec()}).items():
        network = spec.network.model_copy(update=variant.model_dump(exclude_unset=True))
        if (network.fidelities or 0) > levels:
            section = ("networks", name) if variant.fidelities else ("network",)
            raise InputError(
                f"{study.case.place(*section, 'fidelities')}: {network.fidelities} fidelities need as many "
                f"levels, and `viscosity` has {levels}. Add a level, or ask for fewer."
            )
        networks[name] = network.model_copy(update={"fidelities": network.fidelities or levels})
    return networks


def network_names(study: Study, wanted: tuple[str, ...] = ()) -> list[str]:
    known = networks_of(study)
    for name in wanted:
        if name not in known:
            raise InputError(
                f"{study.case.place('networks')}: the case has no network `{name}`. {suggestion(name, known)}"
            )
    return list(dict.fromkeys(wanted or known))


def input_levels(study: Study, name: str) -> list[Study]:
    """Return the levels that feed a network."""
    return level_studies(study)[-(networks_of(study)[name].fidelities or 0) :]
