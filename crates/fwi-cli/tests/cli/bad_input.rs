use super::*;

#[test]
fn bad_input_gets_status_2_and_one_message_that_names_the_cause() {
    let project = Project::new();
    let start = project.load("start.npy");
    let with = |value: f64| Array2::from_shape_fn(start.dim(), |at| if at == (4, 7) { value } else { start[at] });
    project.save("nan.npy", with(f64::NAN));
    project.save("zero.npy", with(0.0));
    project.save("km.npy", &start / 1e3);
    project.save("flat.npy", start.clone().into_shape_with_order((1800, 1)).unwrap());
    project.save("turned.npy", start.t().to_owned());
    for (settings, cause) in [
        ("inversion.iteratons=3", "unknown key `inversion.iteratons`: did you mean `inversion.iterations`?"),
        ("survey.spacing=3", "did you mean `model.spacing`?"),
        ("survey.receivers.cuont=3", "did you mean `survey.receivers.count`?"),
        ("inversion.method=newton", "one of dual-al, al, penalty, reduced"),
        ("inversion.iterations=0", "inversion.iterations = 0"),
        ("model.spacing=nan", "model.spacing = nan"),
        ("model.vp=absent.npy", "absent.npy"),
        ("reference.vp=turned.npy", "has shape (60, 30), but the model has (30, 60): one of them looks transposed"),
        ("model.vp=turned.npy reference.vp=turned.npy", "The model looks transposed"),
        ("model.vp=flat.npy model.shape=[30,60]", "reshape it to (nz, nx)"),
        ("model.vp=nan.npy", "nan.npy) is NaN at x = 175 m, z = 100 m"),
        ("model.vp=zero.npy", "is 0 at x = 175 m"),
        ("model.vp=km.npy", "looks like km/s"),
        ("model.vp_bounds=[2100,3000]", "outside model.vp_bounds"),
        ("survey.receivers.depth=900", "the receiver at x = 10 m, z = 900 m is outside the model"),
        ("inversion.cycles=[[40.0]]", "40 Hz leaves 2.00 points per P wavelength"),
        ("model.free_surface=true survey.receivers.depth=0", "32 stations are on the free surface"),
        ("survey.wavelet.ricker=0.5", "no energy at 4 Hz"),
        ("model.vs=zero.npy reference.vs=zero.npy", "a fluid must reach down"),
        ("model.vs=start.npy reference.vs=start.npy", "Vs is 2000 m/s where Vp is 2000 m/s, at x = 0 m"),
        (
            "model.vp=2000 reference.vp=2000 model.shape=[2500,2500] survey.reciprocity=false survey.sources={start=0,step=0.5,count=50000,depth=30} inversion.plain=true",
            "GB of memory",
        ),
    ] {
        let settings: String = settings.split(' ').map(|setting| format!(" --set {setting}")).collect();
        let message = project.fail(&format!("invert synthetic.toml --out out{settings}"), 2);
        assert!(message.contains(cause) && !project.path("out").exists(), "{message}");
    }
}

#[test]
fn a_config_as_people_save_it_reads_like_a_clean_one_or_names_the_cause() {
    let project = Project::new();
    let (clean, facts) = (project.read("synthetic.toml"), project.run("check synthetic.toml"));
    let utf16: Vec<u8> = format!("\u{feff}{clean}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let other_case = clean.replace("[model]", "[Model]").replace("spacing", "SPACING") + "Method = \"Dual-AL\"";
    for bytes in [
        format!("\u{feff}{clean}").into(),
        clean.replace('\n', "\r\n").into(),
        utf16,
        other_case.into(),
        clean.replace("25.0", "\"25.0\"").into(),
    ] {
        project.write("saved.toml", bytes);
        assert_eq!(project.run("check saved.toml"), facts);
    }
    for (text, cause) in [
        (clean.replace("25.0", "25,0"), "decimals with a point"),
        (clean.replace("4.0, 6.0, 9.0", "4,5, 6,5"), "decimal commas"),
        (clean.replace("4.0, 6.0, 9.0", "4.0; 6.0"), "semicolons"),
        (format!("My survey\n{clean}"), "line 1: `My survey`"),
        (format!("version = 2\n{clean}"), "upgrade"),
    ] {
        project.write("saved.toml", text);
        let message = project.fail("check saved.toml", 2);
        assert!(message.contains("saved.toml") && message.contains(cause), "{message}");
    }
}

#[cfg(not(feature = "mpi"))]
#[test]
fn a_build_without_mpi_refuses_to_run_as_several_ranks() {
    let project = Project::new();
    let output = project.command("invert synthetic.toml --out out").env("OMPI_COMM_WORLD_SIZE", "2").output().unwrap();
    assert!(output.status.code() == Some(2) && String::from_utf8_lossy(&output.stderr).contains("--features mpi"));
    assert!(!project.path("out").exists());
}

#[test]
fn a_shell_in_a_slurm_allocation_is_no_launch_but_its_memory_counts() {
    let project = Project::new();
    let run = |mebibytes: &str| {
        let slurm = [("SLURM_STEP_NUM_TASKS", "4"), ("SLURM_TASK_PID", "1"), ("SLURM_MEM_PER_NODE", mebibytes)];
        project.command("invert synthetic.toml --out out").envs(slurm).output().unwrap()
    };
    assert!(String::from_utf8_lossy(&run("20").stderr).contains("granted by Slurm"));
    run("2000").assert().success();
}

#[cfg(target_os = "linux")]
#[test]
fn a_limit_on_the_address_space_is_an_error_and_no_abort() {
    let project = Project::new();
    let line = format!(
        "ulimit -v 900000; '{FWI}' invert synthetic.toml --out out --set model.vp=2000 --set model.shape=[8000,8000]"
    );
    let output = Command::new("sh").args(["-c", &line]).current_dir(project.0.path()).output().unwrap();
    assert!(output.status.code() == Some(2) && String::from_utf8_lossy(&output.stderr).contains("ulimit"));
}
