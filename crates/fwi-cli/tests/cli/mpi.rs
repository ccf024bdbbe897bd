//! Ranks on this machine, under Open MPI.

use std::process::Output;

use super::*;

fn mpirun(project: &Project, arguments: &str) -> Output {
    let mut command = Command::new("mpirun");
    command.env("OMPI_ALLOW_RUN_AS_ROOT", "1").env("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1").env("RAYON_NUM_THREADS", "1");
    command.args(["--oversubscribe", "--timeout", "120", "--mca", "btl", "self,vader"]).current_dir(project.0.path());
    command.args(arguments.split_whitespace().map(|word| if word == "fwi" { FWI } else { word })).output().unwrap()
}

#[test]
fn any_number_of_ranks_gives_the_same_model() {
    for project in [Project::new(), Project::elastic()] {
        // With two sources, a third rank has none. The many are dealt in groups, and each has its own receivers and mu.
        let many = "{start=50,step=50,count=26,depth=30} --set data.offsets=[0,900] --set inversion.mu_per_source=true";
        for sources in ["shots.csv", "[[400,30],[1000,30]]", many] {
            let arguments = format!(
                "synthetic.toml --set survey.sources={sources} --set data.synthetic.noise=0.05 --set inversion.precision=double"
            );
            let alone = project.invert(&arguments);
            for ranks in 1..=3 {
                mpirun(&project, &format!("-n {ranks} fwi invert {arguments} --out shared --force")).assert().success();
                assert!(gap(&project.load("shared/vp.npy"), &alone) < 1e-3, "{ranks} ranks");
            }
        }
    }
}

#[test]
fn ranks_share_the_frequencies_of_l_bfgs() {
    for project in [Project::new(), Project::elastic()] {
        let arguments = "synthetic.toml --set inversion.method=l-bfgs --set inversion.cycles=[[4],[4,6],[4,6,9]] --set inversion.iterations=15 --set inversion.precision=double";
        let alone = project.invert(arguments);
        assert!(project.error_left("vp") < 0.9, "{}", project.error_left("vp"));
        // Some ranks have no frequency.
        for ranks in [2, 4] {
            mpirun(&project, &format!("-n {ranks} fwi invert {arguments} --out shared --force")).assert().success();
            assert!(gap(&project.load("shared/vp.npy"), &alone) < 1e-3, "{ranks} ranks");
        }
    }
}

#[test]
fn ranks_add_the_same_error_bars_to_a_finished_run() {
    let (project, arguments) = (Project::new(), "synthetic.toml --set inversion.precision=double");
    project.invert(&format!("{arguments} --set inversion.uncertainty=true"));
    project.run(&format!("invert {arguments} --out shared"));
    let resume = format!("-n 2 fwi invert {arguments} --set inversion.uncertainty=true --out shared --resume");
    mpirun(&project, &resume).assert().success();
    assert!(gap(&project.load("shared/vp_std.npy"), &project.load("out/vp_std.npy")) < 0.01);
}

#[test]
fn ranks_find_the_same_density_and_q() {
    let project = super::materials::lossy();
    let arguments = format!("{} --set model.epsilon=0.1 --set inversion.precision=double", super::materials::BOTH);
    project.invert(&arguments);
    mpirun(&project, &format!("-n 2 fwi invert {arguments} --out shared")).assert().success();
    for name in ["vp", "density", "q"] {
        assert!(
            gap(&project.load(&format!("shared/{name}.npy")), &project.load(&format!("out/{name}.npy"))) < 0.01,
            "{name}"
        );
    }
}

#[test]
fn an_error_on_one_rank_ends_all_and_the_run_resumes_under_another_number() {
    let project = Project::new();
    let arguments = "invert synthetic.toml --set inversion.precision=double --out shared";
    let alone = project.invert("synthetic.toml --set inversion.precision=double");
    let fails = |line: &str, status: i32, cause: &str| {
        let output = mpirun(&project, line);
        let stderr = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(status) && stderr.matches(cause).count() == 1, "{stderr}");
    };
    fails(&format!("-n 2 fwi {arguments} --set model.vp=absent.npy"), 2, "cannot read");
    fails(&format!("-n 1 fwi {arguments} : -n 1 fwi {arguments} --set model.vp=absent.npy"), 2, "error on rank 1");

    std::fs::create_dir_all(project.path("shared/vp_cycle1.npy.partial")).unwrap();
    fails(&format!("-n 2 fwi {arguments} --force"), 1, "cannot write");
    std::fs::remove_dir(project.path("shared/vp_cycle1.npy.partial")).unwrap();
    mpirun(&project, &format!("-n 3 fwi {arguments} --resume")).assert().success();
    assert!(gap(&project.load("shared/vp.npy"), &alone) < 1e-3);
}

#[test]
fn ranks_that_the_library_does_not_join_are_refused() {
    let project = Project::new();
    // As another MPI's launcher leaves it.
    let output = project.command("invert synthetic.toml --out out").env("PMI_SIZE", "2").output().unwrap();
    assert!(!output.status.success() && !project.path("out").exists());
    assert!(String::from_utf8_lossy(&output.stderr).contains("started as 2 ranks, but MPI joins 1"));
}

#[test]
fn ranks_mend_recorded_traces_alike() {
    let project = Project::new();
    let mut all = records::gathers(&project);
    all.iter_mut()
        .enumerate()
        .for_each(|(k, trace)| trace.samples.iter_mut().for_each(|x| *x *= [1.0, 1.6, 0.7][k / 32 % 3]));
    project.save_traces("data/shots.sgy", all);
    let arguments = "recorded.toml --set inversion.precision=double --set data.damping=1 --set model.q=estimate";
    let alone = project.invert(arguments);
    mpirun(&project, &format!("-n 2 fwi invert {arguments} --out shared")).assert().success();
    assert!(
        gap(&project.load("shared/vp.npy"), &alone) < 1e-3
            && project.read("shared/traces.csv").contains("shot-strength")
    );
}
