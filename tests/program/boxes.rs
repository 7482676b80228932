//! Typed equations in 3-D.

use crate::support::*;

fn taylor_green() -> String {
    let start = "--initial u=sin(x)*cos(y)*cos(z);v=-cos(x)*sin(y)*cos(z);w=0";
    format!("{} --set nu=0.000625 {start} --grid 32", navier_stokes("uvw", advective))
}

fn energy(state: &[f64]) -> f64 {
    1.5 * state.iter().map(|value| value * value).sum::<f64>() / state.len() as f64
}

/// The gallery's case, with nothing that sets its steps.
fn boussinesq() -> Folder {
    let (folder, text) =
        (Folder::new(), std::fs::read_to_string(in_project("examples/gallery/boussinesq.toml")).unwrap());
    folder.write("case.toml", text.replace("\naccuracy", "\n#").replace("\nplot", "\n#"));
    folder
}

const SMALL: &str = "case.toml --grid 8 --t-end 0.4 --initial b=cos(x+z)/2;u=sin(y+z)/2;v=cos(x)/2;w=0";

#[test]
fn the_taylor_green_vortex_has_its_known_energy() {
    let run = Folder::new().states(&format!("{} --accuracy 1e-9 --coarse-step 0.5", taylor_green()));
    assert!((energy(&run[2]) - 0.124_515_267_367).abs() < 1e-9, "{}", energy(&run[2]));
}

#[test]
#[ignore = "needs PARAWAVE_OUTSIDE"]
fn the_taylor_green_vortex_follows_the_published_energy() {
    let folder = outside();
    let (run, table) =
        (folder.states(&format!("{} --fine rk4 --fine-step 0.02", taylor_green())), folder.read("taylor-green.csv"));
    for (state, row) in run.iter().zip(text(&table).lines().skip(1)) {
        let published: f64 = row.split(',').nth(1).unwrap().parse().unwrap();
        assert!((energy(state) - published).abs() < 1e-9, "{row}");
    }
}

#[test]
fn a_flat_flow_is_the_same_across_each_axis_of_a_box() {
    let folder = Folder::new();
    let case = |[a, b]: [&str; 2]| {
        format!(
            "--equation dt(u)+u*d{a}(u)+d{b}(u*u*u)+d{b}(u,3)+d{a}(invlap(u))=0.1*lap(u)+cos({a}) --initial u=sin({a}+2*{b})+cos(3*{a})/2 \
             --fine etdrk4 --fine-step 0.02 --t-end 0.1"
        )
    };
    let flat =
        folder.states(&format!("{} --grid 18 --grid-y 13 --length-y 3.141592653589793", case(["x", "y"]))).remove(1);
    for (axes, sizes, strides) in [
        (["x", "y"], "18 --grid-y 13 --grid-z 8 --length-y", [1, 18]),
        (["z", "x"], "13 --grid-y 9 --grid-z 18 --length-z 6.283185307179586 --length", [13 * 9, 1]),
        (["y", "z"], "8 --grid-y 18 --grid-z 13 --length-z", [8, 8 * 18]),
    ] {
        let run = folder.states(&format!("{} --dims 3 --grid {sizes} 3.141592653589793", case(axes))).remove(1);
        let plane = (0..18 * 13).map(|cell| run[cell % 18 * strides[0] + cell / 18 * strides[1]]).collect();
        assert!(distance(&[plane], std::slice::from_ref(&flat)) < 1e-13, "{axes:?}");
    }
}

#[test]
fn every_stepper_controller_and_propagator_reaches_the_same_flow() {
    let folder = boussinesq();
    let truth = folder.states(&format!("{SMALL} --serial --fine rk4 --fine-step 2e-4"));
    for (method, limit) in [
        ("--serial --fine strang --fine-step 5e-4", 1e-4),
        ("--serial --fine etdrk4 --fine-step 2e-3", 1e-7),
        ("--serial --fine adams --fine-step 2e-3", 1e-7),
        ("--accuracy 1e-8", 1e-8),
        ("--accuracy 1e-6 --precision mixed", 1e-6),
        ("--accuracy 1e-4 --precision f32", 1e-4),
        ("--step-tolerance 1e-9", 1e-6),
    ] {
        let error = distance(&folder.states(&format!("{SMALL} {method}")), &truth);
        assert!(error < limit, "{method}: {error:e}");
    }
    for coarse in ["plain --coarse-substeps 4", "paper", "averaged", "sweep", "triads"] {
        let case = format!("{SMALL} --fine rk4 --fine-step 2e-3 --coarse {coarse}");
        let errors = [0, 2].map(|count| distance(&folder.states(&format!("{case} --iterations {count}")), &truth));
        assert!(errors[0] < 0.1 && errors[1] < 1e-7 + 0.01 * errors[0], "{coarse}: {errors:?}");
    }
}

#[test]
fn the_error_of_triads_falls_with_epsilon() {
    let folder = boussinesq();
    let [slower, faster] = [1e-2, 1e-4].map(|epsilon| {
        let case = format!("{SMALL} --epsilon {epsilon} --t-end 0.1 --fine rk4 --fine-step {}", epsilon / 5.0);
        let coarse = folder.states(&format!("{case} --cutoff 4 --iterations 0"));
        distance(&coarse, &folder.states(&format!("{case} --serial")))
    });
    assert!(faster < 0.3 * slower && slower < 1e-3, "{slower:e}, {faster:e}");
}

#[test]
fn rotating_stratified_flow_has_three_waves_a_mode_and_its_slow_ones_drive_no_fast_one() {
    let (census, _) = boussinesq().report("triads case.toml --grid 8 --list 1");
    let set = |branches: &str| census["resonant"].as_array().unwrap().iter().find(|set| set["branches"] == branches);
    // Along one axis, 37 pairs of the wavenumbers from -3 to 3 have their sum among them. The mean alone has a fourth wave.
    let (pairs, with_the_mean) = (37u64.pow(3), 3 * (7u64.pow(3) - 1));
    assert_eq!(census["triads"], 27 * (pairs - with_the_mean - 1) + 36 * with_the_mean + 64);
    assert!(
        set("0 0 > 0").unwrap()["interacting"].as_u64() > Some(0)
            && set("0 + > +").unwrap()["interacting"].as_u64() > Some(0)
    );
    assert!(set("0 0 > +").is_none() && set("+ - > 0").unwrap()["interacting"] == 0, "{census}");
    assert_eq!(set("0 0 > 0").unwrap()["strongest"][0]["wavenumbers"][0].as_array().unwrap().len(), 3);
}

#[test]
fn each_format_holds_a_box_and_a_run_resumes_with_its_bits() {
    let folder = Folder::new();
    let equation = "--equation dt(u)+u*dz(u)+b*dx(u)=0.3*lap(u) --fine rk4 --fine-step 0.02";
    let case =
        format!("{equation} --initial u=sin(x+2*pi*z/3)+cos(y);b=cos(y) --grid 12 --grid-y 9 --grid-z 10 --length-z 3");
    let whole = folder.states(&format!("{case} --t-end 0.4"));
    for name in ["half.nc", "half.csv"] {
        folder.run(&format!("{case} --t-end 0.2 --output {name} --checkpoint {name}.checkpoint"));
        let (report, rest) = solved(&folder, &format!("{equation} --initial {name} --t-end 0.2"));
        assert!(
            distance(&rest, &whole[2..]) < 1e-13 && report["length_z"] == 3.0 && report["grid_z"] == 10,
            "{report}"
        );
    }
    let resumed = folder.digest(&format!("{case} --t-end 0.4 --checkpoint half.nc.checkpoint --resume --plot run.svg"));
    assert_eq!(resumed, folder.digest(&format!("{case} --t-end 0.4")));
    assert!(folder.call("plot half.nc --output again.svg").status.success());
    for picture in ["run.svg", "again.svg"].map(|name| text(&folder.read(name))) {
        assert!(["u at x = ", "u at y = ", "u at z = "].iter().all(|title| picture.contains(title)));
    }

    folder.save("box.npy", "(10, 9, 12)", whole[0].clone());
    let heat = "--equation dt(u)=lap(u) --initial box.npy --t-end 0.1";
    assert!(distance(&folder.states(&format!("{heat} --dims 3"))[..1], &whole[..1]) < 1e-14);
    folder.fails(&format!("run {heat}"), 2, "give --dims 3");
}

#[test]
fn what_has_no_box_says_so() {
    let (folder, heat) = (Folder::new(), "--equation dt(u)=dz(u,2) --grid 8");
    for (command, cause) in [
        (format!("run {heat} --board qemu-an521"), "cannot solve in 3-D"),
        (format!("run {heat} --precision fixed"), "no room for 3-D"),
        (format!("run {heat} --dims 2"), "mentions z"),
        (format!("run {heat} --grid-z 1025"), "from 8 to 1024"),
        ("run --equation dt(z)=dz(z)".into(), "z is a coordinate"),
        (format!("run {heat} --set z=1"), "z is a coordinate"),
        ("run --dims 3".into(), "3-D"),
    ] {
        folder.fails(&command, 2, cause);
    }
}

#[test]
fn a_field_or_a_constant_named_z_keeps_its_meaning() {
    let folder = Folder::new();
    let truth = folder.states("--equation dt(u)=-2*u --initial u=cos(x)");
    for case in [
        "dt(z)=-2*z --initial z=cos(x)",
        "dt(u)=-z*u --set z=2 --initial u=cos(x)",
        "dt(u)=-z*u --initial u=cos(x);z=2",
    ] {
        assert!(distance(&folder.states(&format!("--equation {case}")), &truth) < 1e-6, "{case}");
    }
}
