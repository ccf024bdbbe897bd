//! A density and a Q that are found cell by cell, and anisotropy.

use super::*;

/// Finds both, where the truth has a lossy patch.
pub const BOTH: &str = "synthetic.toml --set model.q=invert --set reference.q=q.npy --set model.density=invert";
/// Six shots over a few wavelengths count for little against the usual prior.
const LOOSELY: &str = "--set inversion.regularization_strength=0.2 --set inversion.validation=false";
const PATCH: (usize, usize) = (9, 18);

/// The usual project, with a Q of 20 in a patch and of 100 around it.
pub fn lossy() -> Project {
    let project = Project::new();
    let patch = |(i, j): (usize, usize)| {
        (-(i.abs_diff(PATCH.0) as f64 / 4.0).powi(4) - (j.abs_diff(PATCH.1) as f64 / 8.0).powi(4)).exp()
    };
    project
        .save("q.npy", Array2::from_shape_fn((30, 60), |at| (0.01 + 0.04 * patch(at) * f64::from(at.0 > 2)).recip()));
    project
}

#[test]
fn every_method_finds_a_lossy_patch_beside_the_velocities() {
    let project = lossy();
    for method in ["dual-al", "al", "penalty", "reduced", "l-bfgs"] {
        project.invert(&format!("{BOTH} {LOOSELY} --set inversion.method={method} --set inversion.iterations=10 --set inversion.cycles=[[4,6],[5,9,14]]"));
        let (q, left) = (project.load("out/q.npy"), project.error_left("vp"));
        assert!(q[PATCH] < 0.85 * q[(9, 45)] && left < 0.9, "{method}: {} and {}, {left}", q[PATCH], q[(9, 45)]);
    }
}

#[test]
fn a_heavy_bed_is_found_where_the_velocity_has_none() {
    let project = Project::new();
    let start = project.load("start.npy");
    let heavier = |(i, _): (usize, usize)| if (10..14).contains(&i) { 1.15 } else { 1.0 };
    project.save("density.npy", Array2::from_shape_fn(start.dim(), |at| 2000.0 * heavier(at)));
    let truth = "--set reference.vp=start.npy --set reference.density=density.npy";
    let stages =
        "--set inversion.method=l-bfgs --set inversion.iterations=40 --set inversion.cycles=[[5,8,11,14],[5,8,11,14]]";
    let vp = project.invert(&format!("synthetic.toml --set model.density.invert=2000 {truth} {stages} {LOOSELY}"));
    let density = project.load("out/density.npy");
    let (heavier, faster) = (density[(12, 30)] / density[(7, 30)], vp[(12, 30)] / start[(12, 30)]);
    assert!((heavier - 1.15).abs() < 0.04 && (faster - 1.0).abs() < 0.02, "{heavier} and {faster}");
}

#[test]
fn a_run_resumes_with_the_same_bits_and_its_config_gives_them_again() {
    let project = lossy();
    project.invert(BOTH);
    std::fs::create_dir_all(project.path("broken/q_cycle3.npy.partial")).unwrap();
    project.fail(&format!("invert {BOTH} --out broken"), 1);
    std::fs::remove_dir(project.path("broken/q_cycle3.npy.partial")).unwrap();
    assert!(project.run(&format!("invert {BOTH} --out broken --resume")).contains("resuming"));
    project.run("invert out/config.toml --out again");
    for (folder, name) in
        ["broken", "again"].into_iter().flat_map(|folder| ["vp", "q", "density"].map(|name| (folder, name)))
    {
        assert_eq!(project.load(&format!("{folder}/{name}.npy")), project.load(&format!("out/{name}.npy")));
    }
    assert!(project.path("out/q.png").exists());
    project.invert("synthetic.toml");
    assert!(!project.path("out/q.npy").exists() && !project.path("out/density.npy").exists());
}

#[test]
fn anisotropic_records_need_their_anisotropy() {
    let shale = "--set model.epsilon=0.15 --set model.delta=0.06";
    for project in [Project::new(), Project::elastic()] {
        project.run(&format!("simulate synthetic.toml --out data {shale}"));
        let left = |settings: &str| {
            project.invert(&format!("recorded.toml --set data.files=data/data.fwi {settings}"));
            project.error_left("vp")
        };
        let (heeded, ignored) = (left(shale), left(""));
        assert!(heeded < 0.8 && ignored > 1.2 * heeded, "{heeded} and {ignored}");
    }
}

#[test]
fn what_cannot_be_is_refused_with_its_remedy() {
    let project = Project::elastic();
    for (settings, advice) in [
        ("model.epsilon=12", "between -0.3 and 1: if it is in per cent"),
        ("model.delta=0.95", "delta is 0.950 at x = 0 m, z = 0 m, but must lie between -0.3"),
        ("model.q=invert", "reference.q"),
        ("reference.q=30", "model.q = \"invert\""),
        ("model.density_bounds=[1500,2500]", "model.density = \"invert\""),
        ("model.epsilon=0.1 --set model.elastic_form=paper", "\"conservative\""),
    ] {
        let message = project.fail(&format!("check synthetic.toml --out checked --set {settings}"), 2);
        assert!(message.contains(advice), "{message}");
    }
}
