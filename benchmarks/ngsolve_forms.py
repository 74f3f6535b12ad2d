"""The paper's three systems in NGSolve, with fsrom's upwind DG form.

Each has two fields, a and b, which a first-order operator couples: N b on a face, with N linear in the
normal. Maxwell's equations and elasticity get the first equation negated. That makes their matrices
symmetric and quasi-definite, so that an LDLᵀ factorisation serves. Integrands are compiled, but not to
C++, which takes far longer than all the assembly that it would shorten.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import ngsolve as ng
from ngsolve import Cross, IfPos, InnerProduct, OuterProduct, Trace, grad, x, y, z

VOIGT = ((0, 5, 4), (5, 1, 3), (4, 3, 2))  # the six entries of a symmetric tensor

Form = Any  # a sum of integrals
Function = Any  # a coefficient function


@dataclass(frozen=True)
class Setting:
    """`balance` is the ratio of the scales of b and a, which sets the penalties."""

    mesh: ng.Mesh
    degree: int
    quadrature: int
    balance: float
    parameters: dict[str, ng.Parameter]
    velocity: ng.GridFunction | None

    @property
    def normal(self) -> Function:
        return ng.specialcf.normal(self.mesh.dim)

    def scalars(self) -> ng.FESpace:
        return ng.L2(self.mesh, order=self.degree, dgjumps=True)

    def cells(self, integrand: Function) -> Form:
        return integrand.Compile() * ng.dx(bonus_intorder=self._bonus)

    def inner_faces(self, integrand: Function) -> Form:
        return integrand.Compile() * ng.dx(skeleton=True, bonus_intorder=self._bonus)

    def boundary(self, name: str, integrand: Function, bonus: int = 0) -> Form:
        region = self.mesh.Boundaries(name)
        return integrand.Compile() * ng.ds(
            skeleton=True, definedon=region, bonus_intorder=self._bonus + bonus
        )

    @property
    def _bonus(self) -> int:
        return self.quadrature - 2 * self.degree


@dataclass(frozen=True)
class System:
    """The matrix is that of `fixed` plus that of `varying`, which holds the parameters."""

    space: ng.FESpace
    fixed: Form
    varying: Form | None
    load: Form
    symmetric: bool


def jump(field: Function) -> Function:
    return field - field.Other()


def curl(field: Function) -> Function:
    slopes = grad(field)
    return ng.CF((slopes[2, 1] - slopes[1, 2], slopes[0, 2] - slopes[2, 0], slopes[1, 0] - slopes[0, 1]))


def maxwell(s: Setting) -> System:
    space, n, p = s.scalars() ** 3 * s.scalars() ** 3, s.normal, s.parameters
    (H, E), (h, e) = space.TnT()
    mu, sigma = (p[name] if name in p else IfPos(x, p[name + "2"], p[name + "1"]) for name in ("mu", "sigma"))
    on_h, on_e = s.balance / 2, 0.5 / s.balance

    def coupling(a: Function, b: Function) -> Function:
        return a * Cross(n, b.Other()) - a.Other() * Cross(n, b)

    fixed = (
        s.cells(-0.5 * (h * curl(E) + E * curl(h) + H * curl(e) + e * curl(H)))
        + s.inner_faces(
            on_e * Cross(n, jump(E)) * Cross(n, jump(e))
            - on_h * Cross(n, jump(H)) * Cross(n, jump(h))
            - 0.5 * (coupling(h, E) + coupling(H, e))
        )
        + s.boundary("default", 0.5 * (h * Cross(n, E) + H * Cross(n, e)) + on_e * Cross(n, E) * Cross(n, e))
    )

    def exact_curl(field: Function) -> Function:
        slopes = [field.Diff(axis) for axis in (x, y, z)]
        return ng.CF(tuple(slopes[i][j] - slopes[j][i] for i, j in ((1, 2), (2, 0), (0, 1))))

    ring = ng.sqrt(x * x + z * z)
    exact = ng.CF((z, 0, -x)) / ring * (0.25 - y * y - (2 - ring) * (2 - ring))
    load = s.cells((sigma * exact + exact_curl(exact_curl(exact)) / mu) * e)
    return System(space, fixed, s.cells(sigma * E * e - mu * H * h), load, symmetric=True)


def elasticity(s: Setting) -> System:
    """The stress is symmetric from the start, which spares NGSolve a quarter of fsrom's unknowns."""
    space, n, p = s.scalars() ** 6 * s.scalars() ** 3, s.normal, s.parameters
    (sigma, u), (tau, v) = space.TnT()
    along = OuterProduct(n, n)
    on_sigma = s.balance / 2 * (along + 2**0.5 * (ng.Id(3) - along))
    on_u = 0.5 / s.balance * (along + 0.5**0.5 * (ng.Id(3) - along))

    def tensor(stress: Function) -> Function:
        return ng.CF(tuple(stress[k] for row in VOIGT for k in row), dims=(3, 3))

    def traction(stress: Function) -> Function:
        return tensor(stress) * n

    def coupling(a: Function, b: Function) -> Function:
        return traction(a) * b.Other() - traction(a.Other()) * b

    def volume(a: Function, b: Function) -> Function:
        divergence = ng.CF(tuple(sum(grad(a)[k, j] for j, k in enumerate(row)) for row in VOIGT))
        return InnerProduct(tensor(a), grad(b)) - divergence * b

    tractions = 0.5 * (traction(tau) * u + traction(sigma) * v)
    fixed = (
        s.cells(0.5 * (volume(tau, u) + volume(sigma, v)) - InnerProduct(tensor(sigma), tensor(tau)))
        + s.inner_faces(
            (on_u * jump(u)) * jump(v)
            - (on_sigma * traction(jump(sigma))) * traction(jump(tau))
            + 0.5 * (coupling(tau, u) + coupling(sigma, v))
        )
        + s.boundary("bottom", (on_u * u) * v - tractions)
        + s.boundary("default", tractions - (on_sigma * traction(sigma)) * traction(tau))
    )
    compression = p["mu1"] / (2 * p["mu2"] + 3 * p["mu1"])
    varying = s.cells(compression * Trace(tensor(sigma)) * Trace(tensor(tau)) + 0.5 / p["mu2"] * u * v)
    force = IfPos(z - 5, p["f2"], p["f1"]) if "f1" in p else 1
    return System(space, fixed, varying, s.cells(-force * v[1]), symmetric=True)


def transport(s: Setting) -> System:
    space, n, kappa = s.scalars() ** 2 * s.scalars(), s.normal, 0.05
    (q, u), (r, w) = space.TnT()
    speed = s.velocity * n
    # ½ |D| in closed form: D acts on the plane of q·n and u.
    drift = s.balance * speed
    half = 0.5 / ng.sqrt(4 + drift * drift)
    on_q, mixed, on_u = 2 * s.balance * half, drift * half, (2 + drift * drift) * half / s.balance

    def flux(q: Function, u: Function, r: Function, w: Function) -> Function:
        return 0.5 * ((r * n) * u + w * (q * n + speed * u))

    def derivatives(q: Function, u: Function, r: Function, w: Function) -> Function:
        return 0.5 * (r * grad(u) + w * (Trace(grad(q)) + s.velocity * grad(u)))

    inlet_test = (on_u - 0.5 * speed) * w - r * n
    fixed = (
        s.cells(q * r / kappa + u * w + derivatives(q, u, r, w) - derivatives(r, w, q, u))
        + s.inner_faces(
            flux(q.Other(), u.Other(), r, w)
            - flux(q, u, r.Other(), w.Other())
            + (on_q * (jump(q) * n) + mixed * jump(u)) * (jump(r) * n)
            + (mixed * (jump(q) * n) + on_u * jump(u)) * jump(w)
        )
        + s.boundary("inlet", flux(q, u, r, w) + inlet_test * u)
        + s.boundary("default", flux(q, u, r, w) + (on_q * (r * n) - w) * (q * n))
    )
    width = 0.5 + 0.01 * s.parameters["i"]
    inflow = IfPos(width * width - (y - 2) * (y - 2), 1, 0)  # jumps inside faces, hence the fine rule
    return System(space, fixed, None, s.boundary("inlet", inflow * inlet_test, bonus=100), symmetric=False)


# For each case: its system, and the boundary that has a condition of its own.
SYSTEMS: dict[str, tuple[Callable[[Setting], System], str | None]] = {
    "ms1": (maxwell, None),
    "ms2": (maxwell, None),
    "cle1": (elasticity, "bottom"),
    "cle2": (elasticity, "bottom"),
    "adr": (transport, "inlet"),
}
