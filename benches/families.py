"""Seeded cases for `accuracy.py`. Each is a problem, how it is to be solved, and an accuracy."""

import math
import random
import re
from collections.abc import Callable
from dataclasses import dataclass
from random import Random


@dataclass
class Case:
    family: str
    # Options, with no space inside any.
    problem: str
    method: str
    wanted: float


def spread(chance: Random, least: float, most: float) -> float:
    """A number of two digits, spread evenly over the powers of ten."""
    return float(f"{math.exp(chance.uniform(math.log(least), math.log(most))):.2g}")


def built_in(seed: int) -> Case:
    chance = random.Random(seed)
    epsilon, wanted = (float(f"{10 ** chance.uniform(*powers):.2g}") for powers in ((-3, 0), (-9, -3)))
    state = chance.choice(["gaussian", "gaussian", "vortex", "jet", f"turbulence --seed {seed}"])
    # In 1-D the balanced states are steady, so waves stand in for them.
    waves = (f"{chance.uniform(0.1, 0.6):.2f}*cos({chance.randint(1, 3)}*x+{chance.random():.2f})" for _ in range(3))
    line = chance.choice(["gaussian", "u={};v={};h={}".format(*waves)])
    problem, longest = chance.choice(
        [
            (f"--grid {chance.choice([32, 64, 64, 128])} --initial {line} --epsilon {epsilon}", 26.0),
            (f"--wave-speed {chance.choice([0.5, 1, 2])} --epsilon {epsilon}", 26.0),
            (f"--dims 2 --grid {chance.choice([16, 16, 32])} --initial {state} --epsilon {epsilon}", 6.4),
            (f"--model kdv --grid {chance.choice([16, 32])} --epsilon {epsilon}", 6.4),
            (f"--model klein-gordon --epsilon {epsilon}", 26.0),
            ("--model spring", 300.0),
        ]
    )
    # The finer runs of the stiffest cases would take minutes.
    if "kdv" in problem or "dims 2" in problem:
        longest = min(longest, 400 * epsilon)
    end = float(f"{math.exp(chance.uniform(math.log(min(0.3, longest / 4)), math.log(longest))):.3g}")
    method = chance.choice([""] * 7 + ["--serial", "--plan-for 8", "--coarse-step 0.01", "--coarse-step 0.5"])
    if method.startswith("--coarse-step"):
        problem, method = f"{problem} {method}", ""
    return Case("built-in", f"{problem} --t-end {end}", method, wanted)


def for_a_board(seed: int) -> Case:
    """The built-in problems in f32, with fast waves and an accuracy down to the limit of its rounding."""
    chance = random.Random(-seed)
    epsilon, wanted = (float(f"{10 ** chance.uniform(*powers):.2g}") for powers in ((-3.2, -2), (-3.7, -2)))
    problem = re.sub(r"--epsilon \S+", f"--epsilon {epsilon}", built_in(seed).problem).split(" --t-end")[0]
    end = chance.choice([0.8, 1.6, 3.2] if "kdv" in problem or "dims 2" in problem else [1.6, 3.2, 6.4, 12.8])
    return Case("f32", f"{problem} --t-end {end}", f"--precision f32 --plan-for {chance.choice([2, 8])}", wanted)


def ripples(chance: Random, size: float = 1.0, length: float = math.tau) -> str:
    """Three long waves, with random amplitudes and phases."""
    k = math.tau / length
    terms = (f"{chance.uniform(0.2, 0.7):.2f}*cos({wave * k!r}*x+{chance.uniform(0, 6):.2f})" for wave in (1, 2, 3))
    return f"{size}*({'+'.join(terms)})"


def fast_waves(seed: int) -> Case:
    """Waves that are far faster than `N`, for long enough that errors drift. Parareal takes most of these."""
    chance = random.Random(f"fast {seed}")
    u, v, h = (ripples(chance, spread(chance, 0.3, 1.2)) for _ in range(3))
    problem = chance.choice(
        [
            f"--initial u={u};v={v};h={h} --wave-speed {spread(chance, 0.3, 2)}",
            f"--model klein-gordon --initial a={chance.randint(0, 2)}+{u};b={v}",
            f"--equation dt(u)+u*dx(u)+symbol(dx(u),k)/eps=0 --initial u={u}",
            f"--equation dt(u-dx(u,2))+dx(u)/eps+3*u*dx(u)=0 --initial u={u}",
            f"--equation dt(u)=v/eps-dx(u*v);dt(v)=(dx(u,2)-u)/eps-u^2 --viscosity 1e-4 --initial u={u};v={v}",
            f"--equation dt(u)=v/eps;dt(v)=(dx(u,2)-u)/eps-u^3 --initial u={u};v={v}",
        ]
    )
    epsilon = spread(chance, 2e-4, 1e-2)
    end = spread(chance, 3, min(25, 2e4 * epsilon))
    return Case("fast waves", f"{problem} --grid 32 --epsilon {epsilon} --t-end {end}", "", spread(chance, 3e-7, 1e-3))


# An equation, its initial state, further options, and its end time.
Typed = tuple[str, str, str, float]


def settling(chance: Random) -> Typed:
    nu, end, start = spread(chance, 0.05, 0.5), spread(chance, 10, 100), ripples(chance)
    return chance.choice(
        [
            (f"dt(u)+u*dx(u)={nu}*dx(u,2)+sin(x)", chance.choice(["u=0", f"u={start}"]), "--grid 128", end),
            (f"dt(u)={nu / 5}*dx(u,2)+u-u^3", f"u={start}", "--grid 128", end),
            (f"dt(u)={nu}*dx(u,2)+u*(2+cos(x)-u)", f"u=2.2+{start}", "", end),
            (f"dt(u)+u*dx(u)+0.1*dx(u,3)={nu}*(cos(2*x)-u)", f"u={start}", "", end / 2),
            (f"dt(u)=v;dt(v)=dx(u,2)-{4 * nu}*v-sin(u)+cos(x)/2", f"u={start};v=0", "", end / 2),
            (f"dt(u)+u*dx(u)={nu}*dx(u,2)", f"u={start}", "--grid 128", end / 2),
        ]
    )


def chaotic(chance: Random) -> Typed:
    side, times = spread(chance, 22, 60), spread(chance, 0.3, 6)
    box = f"--length {side} --grid 128"
    vortex = f"w={ripples(chance)}*sin(y)+cos(2*y+x)"
    lorenz = "dt(a)=10*(b-a);dt(b)=a*(28-c)-b;dt(c)=a*b-8*c/3"
    return chance.choice(
        [
            ("dt(u)+u*dx(u)+dx(u,2)+dx(u,4)=0", f"u={ripples(chance, 1, side)}", box, 80 * times),
            ("dt(A)=A+(1+2*i)*dx(A,2)-(1-1.2*i)*abs2(A)*A", f"A=1+{ripples(chance, 0.2, side)}", box, 20 * times),
            (lorenz, f"a={chance.uniform(-9, 9):.2f};b=1;c={chance.uniform(9, 30):.2f}", "--grid 16", 8 * times),
            ("p=invlap(w);dt(w)+J(p,w)=0.04*lap(w)-0.1*w+2*cos(2*y)", vortex, "--grid 32", 6 * times),
        ]
    )


def stiff(chance: Random) -> Typed:
    rate, start, end = spread(chance, 10, 1000), ripples(chance), spread(chance, 0.3, 3)
    gap = spread(chance, 0.01, 0.05)
    return chance.choice(
        [
            (f"dt(u)=lap(u^3-u-{gap}*lap(u))", f"u={ripples(chance, 0.4)}", "", end),
            (f"dt(u)=dx((1+{chance.uniform(0.2, 0.8):.2f}*sin(x))*dx(u))", f"u={start}", "--grid 32", end),
            (f"dt(u)+dx(v)=0;dt(v)+dx(u)=-{rate}*(v-u^2/4)", f"u={start};v=0", "", end),
            (f"dt(u)=0.1*dx(u,2)-{rate}*u^3", f"u={start}", "", end),
            (f"dt(u)+u*dx(u)+{rate / 100}*dx(u,3)=0", f"u={chance.random():.2f}+{start}", "--grid 32", end),
            (
                f"dt(u)+u*dx(u)+{(rate / 10) ** 0.5 / 2:.2f}*dx(u,3)=0",
                f"u={1 + gap * 20:.2f}*cos(x)",
                "--grid 32",
                2 * end,
            ),
            (f"i*dt(h)+{rate / 10}*dx(h,2)+abs2(h)*h=0", f"h={start}", "--grid 32", end),
            (f"dt(u)+u*dx(u)=-{rate / 1000}*dx(u,4)", f"u={start}", "", end),
        ]
    )


def growing(chance: Random) -> Typed:
    seed = spread(chance, 1e-7, 1e-2)
    start, end = ripples(chance, seed), float(f"{-math.log(seed) * chance.uniform(0.8, 2.5):.3g}")
    return chance.choice(
        [
            ("dt(u)=0.02*dx(u,2)+u-u^3", f"u={start}", "--grid 128", end),
            ("dt(u)=0.05*dx(u,2)+u*(1-u)", f"u={seed}*exp(2*cos(x))", "", end),
            ("dt(u)=u/2-u-2*dx(u,2)-dx(u,4)-u^3", f"u={start}", "--grid 32", 2 * end),
            ("i*dt(h)+dx(h,2)/2+abs2(h)*h=0", f"h=1+{ripples(chance, max(seed, 1e-4))}", "", min(end, 14)),
            ("dt(u)=0.02*dx(u,2)+0.1-u+u^2*v;dt(v)=dx(v,2)+0.9-u^2*v", f"u=1+{start};v=0.9", "", 2 * end),
            ("p=invlap(w);dt(w)+J(p,w)=0.01*lap(w)", f"w=2*cos(2*y)+{start}", "--grid 32", 2 * end),
        ]
    )


def unlike(chance: Random) -> Typed:
    big, start, end = spread(chance, 1e2, 1e14), ripples(chance), spread(chance, 0.5, 5)
    level, mean, other = min(big, 1e6), min(big, 300), ripples(chance)
    burgers = "dt(u)+u*dx(u)=0.1*dx(u,2)"
    return chance.choice(
        [
            (f"{burgers};dt(p)+u*dx(p)=0.1*dx(p,2)", f"u={start};p={level}+{other}", "--grid 128", end),
            (f"{burgers};dt(p)=0.01*dx(p,2)", f"u={start};p={big}*(2+{other})", "--grid 128", end),
            (f"dt(u)+{big}*u*dx(u)=0.1*dx(u,2);dt(p)+dx(p)=0", f"u={start}/{big};p={other}", "--grid 128", end),
            (f"dt(u)+dx(u)=0;dt(c)=0.1*dx(c,2)+u^3/{big}-{big}*c^2*u/20", f"u={start};c=0", "", end),
            (f"dt(u)+(u-{mean})*dx(u)=0.1*dx(u,2)", f"u={mean}+{start}", "--grid 128", end),
            (f"dt(u)=v/{big};dt(v)={big}*(dx(u,2)-u^3)", f"u={start};v=0", "", end),
        ]
    )


TYPED: list[Callable[[Random], Typed]] = [settling, chaotic, stiff, growing, unlike]


def typed(seed: int) -> Case:
    chance = random.Random(f"typed {seed}")
    family = TYPED[seed % len(TYPED)]
    equation, initial, options, end = family(chance)
    end = float(f"{end:.3g}")
    # From a few outputs to many, and an end that may fall between two.
    slice_ = float(f"{end / spread(chance, 2, 300):.2g}")
    method = chance.choice([""] * 12 + ["--plan-for 8", "--fine etdrk4", "--fine adams", "--fine rk4"])
    problem = f"--equation {equation} --initial {initial} {options} --t-end {end} --coarse-step {slice_}"
    return Case(family.__name__, problem, method, spread(chance, 1e-9, 1e-2))


def flow(seed: int) -> Case:
    """Flows in 2-D and 3-D with no fast waves, where a pilot's gap counts for least. Half are on large grids."""
    chance = random.Random(f"flow {seed}")
    nu, end = spread(chance, 1e-3, 0.1), spread(chance, 1, 8)
    first, second = (ripples(chance).replace("*x", f"*({chance.choice(['x+y', 'x-y', 'y'])})") for _ in range(2))
    start, plane = f"{first}*sin(x)+{second}", f"--grid {chance.choice([32, 48, 132])}"
    vorticity = "p=invlap(w);dt(w)+J(p,w)"
    momentum = ";".join(
        f"dt({own})+u*dx({own})+v*dy({own})+w*dz({own})+{along}(p)={nu}*lap({own})"
        for own, along in zip("uvw", ("dx", "dy", "dz"), strict=True)
    )
    equation, initial, grid = chance.choice(
        [
            (f"{vorticity}={nu / 10}*lap(w)", f"w=2*({start})", plane),
            (f"{vorticity}={nu}*lap(w)-0.1*w+2*cos(3*y)", f"w={start}", plane),
            (f"{vorticity}={nu}*lap(w)", f"w=4*cos(2*y)+{spread(chance, 1e-5, 0.1)}*({start})", plane),
            (f"{vorticity}+dx(p)={nu / 10}*lap(w)", f"w={start}", plane),
            (f"{vorticity}={nu}*lap(w);dt(c)+J(p,c)=lap(c)+dx(p)", f"w=2*({start});c=0", plane),
            (f"dt(u)={nu}*lap(u)+u-u^3", f"u=0.1*({start})", plane),
            (f"{momentum};dx(u)+dy(v)+dz(w)=0", f"u=sin(z)+cos(2*y);v=sin(x)+cos(z);w={first}", "--grid 16"),
            (f"dt(u)+u*(dx(u)+dz(u))={nu + 0.1}*lap(u)", f"u={start}*cos(z)", "--grid 16"),
        ]
    )
    slice_ = float(f"{end / spread(chance, 2, 80):.2g}")
    method = chance.choice([""] * 6 + ["--fine etdrk4", "--fine rk4"])
    problem = f"--equation {equation} --initial {initial} {grid} --t-end {end} --coarse-step {slice_}"
    return Case("flows", problem, method, spread(chance, 1e-8, 1e-3))


def any_kind(seed: int) -> Case:
    """Two cases in three are typed."""
    return built_in(seed) if seed % 3 == 0 else typed(seed)
