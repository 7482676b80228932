//! Statements without a time derivative, and the forms of advection.

use crate::support::*;

const STEPS: &str = "--grid 32 --fine rk4 --fine-step 0.01 --t-end 0.3";

#[test]
fn a_flow_is_the_same_by_its_pressure_its_stream_function_and_its_vorticity() {
    let folder = Folder::new();
    let start = "--initial q=-5*cos(x)*sin(2*y)-10*sin(3*x+y)";
    let by_vorticity = folder.states(&format!("--equation dt(q)+J(invlap(q),q)=0.02*lap(q) {start} {STEPS}"));
    let by_stream = folder.states(&format!("--equation lap(psi)=q;dt(q)+J(psi,q)=0.02*lap(q) {start} {STEPS}"));
    assert!(distance(&by_stream, &by_vorticity) < 1e-13);

    // A step of a second equation turns the vorticity into the velocity, times the step.
    folder.save("q.npy", "(1, 32, 32)", by_vorticity[3].clone());
    let velocity = ["-dy", "dx"].map(|derivative| {
        let case = format!(
            "--equation dt(q)={derivative}(invlap(q)) --initial q.npy --fine rk4 --fine-step 1e-7 --t-end 1e-7"
        );
        let ends = folder.states(&case);
        ends[1].iter().zip(&ends[0]).map(|(end, start)| (end - start) / 1e-7).collect::<Vec<_>>()
    });
    let start = "--initial u=-2*cos(x)*cos(2*y)-cos(3*x+y);v=-sin(x)*sin(2*y)+3*cos(3*x+y) --set nu=0.02";
    for equation in [navier_stokes("uv", advective), navier_stokes("uv", as_flux)] {
        let (report, run) = solved(&folder, &format!("{equation} {start} {STEPS}"));
        assert!(distance(&run[3..], &[velocity.concat()]) < 1e-6, "{equation}");
        assert!(!report["warnings"].to_string().contains("projected"), "{report}");
    }
}

#[test]
fn a_start_that_breaks_a_constraint_is_projected_with_a_warning() {
    let folder = Folder::new();
    let case = format!("{} --set nu=0.1 {STEPS}", navier_stokes("uv", advective));
    let (report, projected) = solved(&folder, &format!("{case} --initial u=sin(y)+cos(x);v=0"));
    assert!(report["warnings"][0].as_str().unwrap().contains("by 7.1e-1 of its size"), "{report}");
    assert!(distance(&projected, &folder.states(&format!("{case} --initial u=sin(y);v=0"))) < 1e-14);
}

#[test]
fn constraints_that_settle_nothing_are_refused() {
    let folder = Folder::new();
    for (equation, cause) in [
        ("dt(u)=dy(v);dt(v)=0;dx(u)+dy(v)=0", "no name to solve for"),
        ("dt(u)+dx(p)=nu*lap(u);dt(v)+dy(p)=0;dx(u)+dy(v)=0", "--set NAME=VALUE"),
        ("dt(u)+dx(p)=0;dt(v)+dy(p)=0;dx(u*u)+dy(v)=0", "linear"),
        ("dt(u)+p*dx(p)+dx(p)=0;dt(v)+dy(p)=0;dx(u)+dy(v)=0", "cannot be in a product"),
    ] {
        folder.fails(&format!("run --equation {equation} --initial u=sin(y);v=0 --grid 16"), 2, cause);
    }
}

#[test]
fn every_usual_form_of_advection_takes_the_fewest_transforms() {
    let folder = Folder::new();
    let skew = |velocity, along: &str, field| {
        format!("({}+{})/2", advective(velocity, along, field), as_flux(velocity, along, field))
    };
    let rotational = "--equation a=dy(w)-dz(v);b=dz(u)-dx(w);c=dx(v)-dy(u);dt(u)+b*w-c*v+dx(p)=nu*lap(u);\
        dt(v)+c*u-a*w+dy(p)=nu*lap(v);dt(w)+a*v-b*u+dz(p)=nu*lap(w);dx(u)+dy(v)+dz(w)=0";
    let vorticity = |term: &str| format!("--equation psi=invlap(q);u=-dy(psi);v=dx(psi);dt(q)+{term}=nu*lap(q)");
    let flat = ["J(psi,q)", "u*dx(q)+v*dy(q)", "dx(u*q)+dy(v*q)"].map(vorticity);
    let forms =
        |fields| [navier_stokes(fields, advective), navier_stokes(fields, as_flux), navier_stokes(fields, skew)];
    let flat = flat.into_iter().chain(forms("uv")).map(|equation| (equation, [2, 2]));
    for (equation, counts) in
        flat.chain(forms("uvw").into_iter().chain([rotational.into()]).map(|equation| (equation, [3, 5])))
    {
        let (report, said) = folder.report(&format!("check {equation} --set nu=0.1 --grid 8"));
        assert_eq!(said, "");
        assert!(report["transforms_up"] == counts[0] && report["transforms_down"] == counts[1], "{equation}: {report}");
    }
}

#[test]
fn a_mode_that_no_name_keeps_moves_as_under_invlap_and_draws_a_warning() {
    let folder = Folder::new();
    for (terms, is_driven) in [("J(psi,q)=1", true), ("dx(psi)=q-q^3", true), ("J(psi,q)=sin(x)", false)] {
        let case = format!("--initial q=cos(x)+cos(2*x)+sin(y) {STEPS} --equation dt(q)+{terms}");
        let (report, run) = solved(&folder, &format!("{case};lap(psi)=q"));
        assert!(distance(&run, &folder.states(&format!("{case};psi=invlap(q)"))) < 1e-13, "{terms}");
        assert_eq!(report["warnings"].to_string().contains("off a constraint"), is_driven, "{report}");
    }
}

#[test]
fn a_plasma_keeps_the_mean_that_its_constraint_gives() {
    let folder = Folder::new();
    let case = format!("--equation dt(n)+dx(n*u)=0;dt(u)+u*dx(u)=dx(phi);dx(phi,2)=n-1 {STEPS}");
    let (report, run) = solved(&folder, &format!("{case} --initial n=1+1e-6*cos(x);u=0"));
    assert!(
        (run[3][0] - 1.0 - 1e-6 * 0.3f64.cos()).abs() < 1e-11 && report["warnings"] == serde_json::json!([]),
        "{report}"
    );
    let (report, moved) = solved(&folder, &format!("{case} --initial n=2+1e-6*cos(x);u=0"));
    assert!(distance(&moved, &run) < 1e-14 && report["warnings"].to_string().contains("projected"), "{report}");
    folder.fails("run --equation dt(q)+J(psi,q)=0;q=lap(psi) --initial q=cos(x)", 2, "swap its sides");
}
