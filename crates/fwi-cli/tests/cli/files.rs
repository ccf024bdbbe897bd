//! `inspect`, `convert` and `model`.

use super::*;

#[test]
fn a_model_survives_a_tour_of_all_formats() {
    let project = Project::new();
    project.run("convert true.npy a.sgy");
    project.run("convert a.sgy a.su");
    project.run("convert a.su a.rsf --spacing 25");
    project.run("convert a.rsf a.bin");
    project.run("convert a.bin a.npy --shape 30,60");
    assert_eq!(project.load("a.npy"), project.load("true.npy"));
    project.run("convert a.sgy traces.npy");
    assert_eq!(project.load("traces.npy"), project.load("true.npy").t());
    project.run("convert traces.npy back.sgy --traces");
    assert_eq!(project.load("back.sgy"), project.load("true.npy"));
    assert!(project.fail("convert a.sgy a.npy --model", 2).contains("--force"));
    for name in ["a.sgy", "a.rsf", "a.npy", "a.bin --shape 30,60"] {
        let facts: Value = serde_json::from_str(&project.run(&format!("inspect {name} --json"))).unwrap();
        assert!(facts["traces"] == 60 && facts["samples"] == 30 && facts["min"] == 2000.0, "{facts}");
    }
    let facts = project.run("check synthetic.toml");
    for source in ["a.sgy", "a.rsf", "{file='a.bin',shape=[30,60]}"] {
        assert_eq!(project.run(&format!("check synthetic.toml --set reference.vp={source}")), facts);
    }
}

#[test]
fn starting_models() {
    let project = Project::new();
    let make = |line: &str| {
        project.run(&format!("model {line} --spacing 25 --out made.npy --force"));
        project.load("made.npy")
    };
    let (start, truth) = (project.load("start.npy"), project.load("true.npy"));
    assert_eq!(make("constant 1500 --shape 3,4"), Array2::from_elem((3, 4), 1500.0));
    assert_eq!(make("gradient 2000 2725 --shape 30,60"), start);
    assert_eq!(
        make("gradient 1700 1900 --water 50 --shape 5,1").column(0).to_vec(),
        [1500.0, 1500.0, 1700.0, 1800.0, 1900.0]
    );
    assert_eq!(make("crop true.npy --x 100,500 --z 0,260"), truth.slice(ndarray::s![..11, 4..21]));
    assert!((make("mean true.npy")[(11, 0)] - truth.row(11).mean().unwrap()).abs() < 1e-3);
    let (finer, coarser) = (make("resample true.npy --to 12.5"), make("resample start.npy --to 50"));
    assert!(
        finer.dim() == (59, 119)
            && finer[(22, 60)] == truth[(11, 30)]
            && (coarser[(5, 5)] - start[(10, 10)]).abs() < 0.5
    );
    let smoothed = make("smooth true.npy --length 50,300 --keep-above 60");
    assert!(gap(&smoothed, &start) < 0.6 * gap(&truth, &start) && smoothed.row(2) == truth.row(2));
    assert!(
        project.fail("model crop true.npy --x 5000,6000 --spacing 25 --out none.npy", 2).contains("holds no sample")
    );
    assert!(project.run("completions bash").contains("invert"));
}

#[test]
fn a_stated_shape_wins_over_a_look_of_su_and_rsf_samples_may_lie_in_the_current_folder() {
    let project = Project::new();
    let facts = project.run("check synthetic.toml");
    // A mask whose bytes are also one SU trace of 1740 samples.
    let mut bytes = vec![0; 4 * 30 * 60];
    bytes[114..116].copy_from_slice(&1740_u16.to_le_bytes());
    project.write("mask.bin", bytes);
    assert!(project.run("inspect mask.bin").contains("SU"));
    assert!(project.fail("check synthetic.toml --set model.fixed=mask.bin", 2).contains("row 28, column 0"));

    project.run("convert true.npy samples.bin");
    std::fs::create_dir(project.path("headers")).unwrap();
    project.write("headers/a.rsf", "n1=30 n2=60 in=./samples.bin");
    assert_eq!(project.run("check synthetic.toml --set reference.vp=headers/a.rsf"), facts);
    project.run("convert start.npy headers/samples.bin");
    assert!(project.fail("inspect headers/a.rsf", 2).contains("they differ"));
}

#[test]
fn a_gather_as_text_is_inspected_converted_and_inverted() {
    let project = Project::new();
    let (all, model) = (super::records::gathers(&project), project.invert("recorded.toml"));
    for (number, shot) in (1..).zip(all.chunks(32)) {
        let row = |k: usize| {
            shot.iter().fold((8 * k).to_string(), |row, trace| format!("{row};{:e}", trace.samples[k])) + "\n"
        };
        let headings = String::from_iter((1..=32).map(|channel| format!(";Channel {channel}")));
        let rows = String::from_iter((0..shot[0].samples.len()).map(row));
        project.write(&format!("shot{number}.txt"), format!("Line 1\nTime (ms){headings}\n{rows}"));
    }
    assert!(project.run("inspect shot1.txt --json").contains("\"sample_interval\": 0.008"));
    project.run("convert shot2.txt two.sgy");
    assert_eq!(traces(&project.path("two.sgy"))[3].samples, all[35].samples);
    let again = project.invert("synthetic.toml --set data.files=shot*.txt --set survey.wavelet=estimate");
    assert!(gap(&again, &model) < 0.5);
}
