"""The incompressible flows that large grids are timed on."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Flow:
    equation: str
    initial: str
    viscosity: float
    step: float

    @property
    def options(self) -> str:
        return f"--equation {self.equation} --initial {self.initial} --set nu={self.viscosity}"


VORTICITY = Flow(
    "psi=invlap(q);dt(q)+J(psi,q)=nu*lap(q)", "q=cos(x)*sin(2*y)+sin(3*x+y)/2+0.7*cos(4*x-3*y+1)", 1e-4, 1e-3
)
TAYLOR_GREEN = Flow(
    "dt(u)+dx(u*u)+dy(u*v)+dz(u*w)+dx(p)=nu*lap(u);dt(v)+dx(u*v)+dy(v*v)+dz(v*w)+dy(p)=nu*lap(v);"
    "dt(w)+dx(u*w)+dy(v*w)+dz(w*w)+dz(p)=nu*lap(w);dx(u)+dy(v)+dz(w)=0",
    "u=sin(x)*cos(y)*cos(z);v=-cos(x)*sin(y)*cos(z);w=0",
    1 / 1600,
    1e-2,
)
FLOWS = {2: VORTICITY, 3: TAYLOR_GREEN}


def given_steps(dims: int, points: int, steps: int) -> str:
    flow = FLOWS[dims]
    return f"{flow.options} --grid {points} --fine rk4 --fine-step {flow.step} --t-end {steps * flow.step:.6g}"
