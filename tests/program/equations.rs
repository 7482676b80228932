//! Typed equations, against exact solutions, published data and the built-in models.

use std::f64::consts::{PI, TAU};

use crate::support::*;

/// `value(t, field, x, y)` at each tenth of a unit of time, on a grid of `points` over `lengths`.
fn exact(
    slices: usize,
    fields: usize,
    points: [usize; 2],
    lengths: [f64; 2],
    value: impl Fn(f64, usize, f64, f64) -> f64,
) -> States {
    let place = |axis: usize, index: usize| (index % points[axis]) as f64 * lengths[axis] / points[axis] as f64;
    let cells = points[0] * points[1];
    let state = |slice: usize| {
        (0..fields * cells)
            .map(|at| value(0.1 * slice as f64, at / cells, place(0, at), place(1, at / points[0])))
            .collect()
    };
    (0..=slices).map(state).collect()
}

#[track_caller]
fn assert_meets(case: &str, exact: &States) {
    for wanted in [1e-5, 1e-8] {
        let error = distance(&Folder::new().states(&format!("{case} --accuracy {wanted}")), exact);
        assert!(error < wanted, "{error} for {wanted}");
    }
}

#[test]
fn the_solitary_wave_of_bbm() {
    let case = r#"--equation "dt(u - dx(u,2)) + dx(u) + u*dx(u) = 0" --initial "u = 3*sech(sqrt(1/8)*(x - 45))^2" --length 100 --grid 512 --t-end 5"#;
    assert_meets(
        case,
        &exact(50, 1, [512, 1], [100.0; 2], |t, _, x, _| 3.0 / (0.125f64.sqrt() * (x - 45.0 - 2.0 * t)).cosh().powi(2)),
    );
}

/// The breather of frequency 0.6.
#[test]
fn the_solitary_wave_of_sine_gordon() {
    let case = r#"--equation "dt(u) = v; dt(v) = dx(u,2) - sin(u)" --initial "u = 0; v = 3.2*sech(0.8*(x - 32))" --length 64 --grid 1024 --t-end 5"#;
    let breather = |t: f64, field, x: f64, _| {
        let envelope = 0.8 / 0.6 / (0.8 * (x - 32.0)).cosh();
        let tangent = envelope * (0.6 * t).sin();
        [4.0 * tangent.atan(), 2.4 * envelope * (0.6 * t).cos() / (1.0 + tangent * tangent)][field]
    };
    assert_meets(case, &exact(50, 2, [1024, 1], [64.0; 2], breather));
}

#[test]
fn a_rossby_wave_on_a_rectangle() {
    let case = format!(
        r#"--equation "psi = invlap(q); dt(q) + J(psi, q) + beta*dx(psi) = 0" --set beta=5 --initial "q = cos(2*x + 4*y)" --grid 16 --grid-y 32 --length-y {PI} --t-end 3"#
    );
    assert_meets(&case, &exact(30, 1, [16, 32], [TAU, PI], |t, _, x, y| (2.0 * x + 4.0 * y + 0.5 * t).cos()));
}

/// Phillips' growing mode, with `σ = k U sqrt((2F - k²) / (2F + k²))`. Here `k = 3`, `2F = 16` and `U = 1`.
#[test]
fn two_layers_grow_at_their_rate() {
    let equation =
        "mean = invlap(q1 + q2)/2; shear = symbol(q1 - q2, -1/(k^2 + 16))/2; p1 = mean + shear; p2 = mean - shear;
        dt(q1) + J(p1, q1) + dx(q1) + 16*dx(p1) = 0; dt(q2) + J(p2, q2) - dx(q2) - 16*dx(p2) = 0";
    let rate = 3.0 * (7.0f64 / 25.0).sqrt();
    // With `s` and `d` the mean and half the difference of the layers, `s' = -(9/25) d_x`.
    let ratio = -25.0 * rate / 27.0;
    let case = format!(
        r#"--equation "{equation}" --initial "q1 = cos(3*x) + ({ratio})*sin(3*x); q2 = cos(3*x) - ({ratio})*sin(3*x)" --grid 16 --t-end 2"#
    );
    let mode =
        |t: f64, field, x: f64, _| (rate * t).exp() * ((3.0 * x).cos() + [ratio, -ratio][field] * (3.0 * x).sin());
    assert_meets(&case, &exact(20, 2, [16, 16], [TAU; 2], mode));
}

/// A Jordan block has no basis of eigenvectors.
#[test]
fn forcing_drag_and_a_defective_linear_part() {
    let case = r#"--equation "dt(a) = b - a; dt(b) = -b; dt(c) = sin(x) - 2*c" --initial "a = 0; b = cos(x); c = 0" --grid 16"#;
    let solution = |t: f64, field, x: f64, _| {
        [t * (-t).exp() * x.cos(), (-t).exp() * x.cos(), 0.5 * (1.0 - (-2.0 * t).exp()) * x.sin()][field]
    };
    assert_meets(case, &exact(10, 3, [16, 1], [TAU; 2], solution));
}

#[test]
fn a_complex_soliton_keeps_its_shape_and_turns() {
    let case =
        r#"--equation "i*dt(h) + dx(h,2)/2 + abs2(h)*h = 0" --initial "h = sech(x - 25)" --length 50 --grid 512"#;
    let parts = [f64::cos, f64::sin]
        .map(|part| exact(10, 1, [512, 1], [50.0; 2], |t, _, x, _| part(t / 2.0) / (x - 25.0).cosh()));
    let states =
        parts[0].iter().zip(&parts[1]).map(|(re, im)| re.iter().zip(im).flat_map(|(&re, &im)| [re, im]).collect());
    assert_meets(case, &states.collect());
}

#[test]
#[ignore = "needs published data"]
fn the_published_schrodinger_and_kuramoto_sivashinsky_solutions() {
    let folder = outside();
    let schrodinger =
        r#"--equation "i*dt(h) + dx(h,2)/2 + abs2(h)*h = 0" --initial "h = 2*sech(x - 5)" --length 10 --grid 256"#;
    let run = folder.states(&format!("{schrodinger} --t-end {} --coarse-step {} --accuracy 1e-6", PI / 2.0, PI / 20.0));
    assert!(distance(&run, &folder.load("nls.npy")) < 2e-5);

    let published: States = folder.load("ks.npy").into_iter().map(|state| state[..511].to_vec()).collect();
    let chaos =
        r#"--equation "dt(u) + u*dx(u) + dx(u,2) + dx(u,4) = 0" --initial "u = sin(pi*x/10)" --length 20 --grid 128"#;
    let run = folder.states(&format!("{chaos} --t-end 10 --coarse-step 1 --accuracy 1e-7"));
    // The published grid has 511 points, which the trigonometric interpolant of ours is taken to.
    let at = |state: &[f64], x: f64| {
        let kernel = |angle: f64| 1.0 + (1..64).map(|k| 2.0 * (f64::from(k) * angle).cos()).sum::<f64>();
        grid(128).zip(state).map(|(point, value)| value * kernel(x - point)).sum::<f64>() / 128.0
    };
    let run: States = run.iter().map(|state| grid(511).map(|x| at(state, x)).collect()).collect();
    assert!(distance(&run, &published) < 1e-6, "{}", distance(&run, &published));
}

pub const SHALLOW_WATER: &str = r#"--equation "dt(u) + u*dx(u) + (dx(h) - v)/eps = 0; dt(v) + u*dx(v) + u/eps = 0; dt(h) + dx(h*u) + dx(u)/eps = 0""#;
const PLANE: &str = r#"--equation "dt(u) + u*dx(u) + v*dy(u) + (dx(h) - v)/eps = 0; dt(v) + u*dx(v) + v*dy(v) + (dy(h) + u)/eps = 0;
    dt(h) + dx(h*u) + dy(h*v) + (dx(u) + dy(v))/eps = 0""#;

#[test]
fn typed_models_agree_with_the_built_in_ones() {
    let folder = Folder::new();
    for (typed, built_in, start) in [
        (SHALLOW_WATER, "", "--initial u=0;v=0;h=cos(x)/2+sin(2*x)/5"),
        (PLANE, "--dims 2", "--initial u=0;v=sin(y)/4;h=cos(x+y)/2 --grid 16 --grid-y 32"),
        (r#"--equation "dt(u) + u*dx(u) + dx(u,3)/eps = 0""#, "--model kdv", "--initial u=cos(x) --grid 32"),
    ] {
        for method in [
            "--fine strang --serial",
            "--fine rk4 --serial",
            "--fine etdrk4 --serial",
            "--fine adams --coarse sweep --nodes 32 --iterations 1",
        ] {
            let case = format!("{start} --epsilon 0.5 --viscosity 1e-4 --t-end 0.4 --fine-step 2e-3 {method}");
            let gap =
                distance(&folder.states(&format!("{typed} {case}")), &folder.states(&format!("{built_in} {case}")));
            assert!(gap < 1e-10, "{typed} {method}: {gap}");
        }
    }
}

#[test]
fn check_shows_what_was_understood() {
    let folder = Folder::new();
    for (equation, transforms) in [(SHALLOW_WATER, [3, 3]), (PLANE, [4, 5])] {
        let understood = folder.report(&format!("check {equation}")).0;
        assert_eq!(understood["fields"], serde_json::json!(["u", "v", "h"]));
        assert_eq!(
            ["degree", "transforms_up", "transforms_down"].map(|key| number(&understood, key) as u32),
            [2, transforms[0], transforms[1]]
        );
    }
}

#[test]
fn a_mistake_gets_a_caret_and_a_suggestion() {
    let folder = Folder::new();
    for (equation, place, advice) in [
        ("dt(u) + u*dxx(u) = 0", "dxx", "dx"),
        ("dt(u) + nu*dx(u,2) = 0", "nu", "--set"),
        ("dt(u) + dx(v) = 0", "v", "dt(v)"),
        ("dt(dt(u)) = dx(u,2)", "dt(", "dt(u) = "),
        ("dt(u) = symbol(u, k*t)", "t)", "depend"),
        ("dt(u) + dx(u,2) = 0", "d", "ill-posed"),
        ("dt(u) + u*(dx(u) = 0", "", ")"),
    ] {
        let message =
            text(&folder.fails(&format!(r#"run --equation "{equation}" --initial u=cos(x)"#), 2, advice).stderr);
        let lines: Vec<_> = message.lines().collect();
        let caret = lines.iter().position(|line| line.ends_with('^')).unwrap_or_else(|| panic!("{message}"));
        assert!(lines[caret - 1][lines[caret].find('^').unwrap()..].starts_with(place), "{message}");
    }
}

#[test]
fn length_nesting_and_degree_have_limits() {
    let folder = Folder::new();
    let doubling: String = (0..60).map(|level| format!("a{} = a{level}*(a{level} + dx(u));", level + 1)).collect();
    for (equation, cause) in [
        (format!("dt(u) = {}", "u + ".repeat(20_000)), "limit"),
        (format!("dt(u) = {}u{}", "(".repeat(500), ")".repeat(500)), "nest"),
        ("dt(u) = u^4*dx(u)^4".into(), "degree"),
        (format!("a0 = u; {doubling} dt(u) = a60"), "degree"),
    ] {
        folder.fails(&format!(r#"check --equation "{equation}""#), 2, cause);
    }
}

#[test]
fn the_equation_stays_text_in_a_picture() {
    let folder = Folder::new();
    folder.run(r#"--equation "dt(u) + dx(u) = 0 # </text><script>&" --initial u=cos(x) --plot a.svg --output a.nc"#);
    assert!(
        !text(&folder.read("a.svg")).contains("<script") && text(&folder.read("a.nc")).contains("# </text><script>&")
    );
}
