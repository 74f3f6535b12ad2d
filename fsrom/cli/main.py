"""The `fsrom` command. Commands import what they need when they run, so that `--help` is instant."""

import gc
import re
import shlex
import sys

import click

from fsrom.cli import cases, files, networks, pipeline, predicting, reporting

_PETSC_OPTION = re.compile(r"-(ksp|pc|mat|sub|mg)_")


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(package_name="fsrom", prog_name="fsrom")
def fsrom() -> None:
    """Turn a linear parametric PDE, written in a YAML file, into a certified reduced model.

    Start with `fsrom run --case ms2`. Every command also runs under mpiexec. Options that start with
    -ksp_, -pc_ or -mat_ go to PETSc.
    """


for module in (cases, files, networks, pipeline, predicting, reporting):
    for command in vars(module).values():
        if isinstance(command, click.Command):
            fsrom.add_command(command)


def main() -> None:
    gc.set_threshold(100_000)  # the default spends a fifth of the start-up on collections that find nothing
    own: list[str] = []
    petsc: list[str] = []
    expects_value = False
    for argument in sys.argv[1:]:
        is_option = _PETSC_OPTION.match(argument) is not None
        is_value = expects_value and not re.match(r"--?[A-Za-z]", argument) and argument not in fsrom.commands
        (petsc if is_option or is_value else own).append(argument)
        expects_value = is_option
    fsrom(own, prog_name="fsrom", obj=shlex.join(petsc))
