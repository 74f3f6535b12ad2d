"""A small case for tests of the commands and the stages."""

import json

from running import fsrom

from fsrom.case.reading import load_case_file
from fsrom.progress import Reporter
from fsrom.stages.study import Study

CASE = """\
system:
  fields: {q: 2, u: 1}
  equations:
    - q / kappa + grad(u) = 0
    - div(q) + dot(beta, grad(u)) + u = f
mesh: {shape: box, lower: [0, 0], upper: [1, 1], cells: [6, 4]}
parameters: {k1: [0.1, 1], k2: [0.1, 1]}
coefficients:
  kappa: where(x < 0.5, k1, k2)
  beta: [1, 0]
  f: 1 + y
boundary:
  xmin: u = sin(pi * y)
  default: dot(q, n) = 0
outputs:
  total: {integral: u}
  probe: {value: "q[0]", at: [0.5, 0.5]}
samples: {count: 20, train_every: 2}
roms:
  global: {modes: 4}
"""


class Notices(Reporter):
    def __init__(self):
        self.messages = []

    def notice(self, message):
        self.messages.append(message)


def write_case(folder, text=CASE):
    (folder / "case.yaml").write_text(text)
    return folder / "case.yaml"


def study(folder, *overrides):
    """Return the study of the folder's case.yaml, with its artifacts where the commands put them."""
    return Study(load_case_file(folder / "case.yaml", overrides), folder / "out" / "case", reporter=Notices())


def result(*argv, **options):
    """Run a command that must succeed, and return its JSON object."""
    done = fsrom(*argv, "--json", **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)
