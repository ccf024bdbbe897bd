//! Records from an independent solver. They are not part of the project: `FWI_TEST_DATA` says where they are.

use ndarray::s;

use super::*;

#[test]
fn the_marmousi2_survey_whole_and_as_a_damaged_streamer() {
    let Some(data) = std::env::var_os("FWI_TEST_DATA") else { return eprintln!("skipped: FWI_TEST_DATA is not set") };
    let (project, folder) = (Project::new(), Path::new(&data).join("marmousi2-survey"));
    for name in ["invert.toml", "shots.sgy", "start_vp.npy", "true_vp.npy"] {
        project.write(name, std::fs::read(folder.join(name)).unwrap());
    }
    let truth = project.load("true_vp.npy");
    let error = |model: &Array2<f64>, rows: usize| {
        let percent = 100.0
            * ((model - &truth).slice(s![..rows, ..]).pow2().sum() / truth.slice(s![..rows, ..]).pow2().sum()).sqrt();
        println!("{percent:.2} % in {rows} rows");
        percent
    };
    let model = project.invert("invert.toml");
    assert!(error(&model, 141) <= 9.5 && error(&model, 80) <= 6.1);

    let all = traces(&project.path("shots.sgy"));
    (0..40).for_each(|file| {
        project.save_traces(&format!("split/{file}.sgy"), (0..200).map(|k| all[(file * 200 + k) * 2741 % 8000].clone()))
    });
    assert_eq!(project.invert("invert.toml --set data.files=split/*.sgy"), model);

    let behind =
        all.into_iter().filter(|trace| (0.0..=5000.0).contains(&(trace.geometry.source.x - trace.geometry.receiver.x)));
    let mut streamer: Vec<Trace> = behind.collect();
    streamer.iter_mut().enumerate().filter(|(k, _)| k * k % 1009 < 51).for_each(|(_, trace)| trace.samples.fill(0.0));
    project.save_traces("shots.sgy", streamer);
    assert!(error(&project.invert("invert.toml"), 80) <= 8.0);
}
