//! A physics and an optimiser from outside go through a whole job.

#[allow(dead_code)]
#[path = "../examples/conjugate_gradients.rs"]
mod conjugate_gradients;
#[allow(dead_code)]
#[path = "../examples/radar.rs"]
mod radar;

use std::path::Path;

use fwi::ndarray::{Array3, Axis};
use fwi::{Error, Existing, Job, Observer, Outcome, Plan, Results, Verdict};

struct Cancel;

impl Observer for Cancel {
    fn stage(&mut self, _: &Outcome) -> Result<(), Error> {
        Err(Error::Cancelled)
    }
}

/// Leaves the checkpoint of the first stage in a folder.
fn begin(plan: &Plan, folder: &Path) {
    let results = Results::open(folder, plan, Existing::Keep).unwrap();
    assert!(matches!(plan.run(&mut (results, Cancel)), Err(Error::Cancelled)));
}

/// The part of the start's error that is left in one layer.
fn left(plan: &Plan, outcome: &Outcome, layer: usize) -> f64 {
    let [start, found] = [plan.start(), outcome.model()].map(|model| &model - &plan.reference().unwrap());
    (found.index_axis(Axis(0), layer).pow2().sum() / start.index_axis(Axis(0), layer).pow2().sum()).sqrt()
}

#[test]
fn radar_finds_both_parameters_by_way_of_a_checkpoint() {
    let (plan, folder) = (radar::job().unwrap().plan().unwrap(), tempfile::tempdir().unwrap());
    begin(&plan, folder.path());
    let outcome = radar::invert(&plan, folder.path()).unwrap();
    let left = [0, 1].map(|layer| left(&plan, &outcome, layer));
    assert!(left[0] < 0.5 && left[1] < 0.4, "{left:?}");
    assert!(outcome.assessment.as_ref().unwrap().verdict == Verdict::Good && outcome.vs().is_none());
    assert!(outcome.vp() == outcome.parameter("velocity").unwrap());
    let page = std::fs::read_to_string(folder.path().join("report.html")).unwrap();
    assert!(page.contains("of Radar velocity") && folder.path().join("conductivity.png").exists());
    let written = fwi::io::Model::read(&folder.path().join("conductivity.npy")).unwrap().values;
    assert!((written - outcome.parameter("conductivity").unwrap()).abs().sum() < 1e-5);
    let refusal = Job::load(folder.path().join("config.toml")).unwrap().plan().err().unwrap().to_string();
    assert!(refusal.contains("model.physics = \"radar\" is not built in"), "{refusal}");
}

#[test]
fn the_forward_operator_s_gradient_is_that_of_its_values() {
    let plan = radar::job().unwrap().set("inversion.precision=double").unwrap().plan().unwrap();
    let (forward, hertz) = (plan.forward(), 7e7);
    let records = plan.records(hertz).unwrap();
    let scale = records.iter().map(|value| value.norm()).sum::<f64>().recip();
    let residuals = |model: &Array3<f64>| {
        let predicted = forward.predict(model.view(), hertz).unwrap();
        Vec::from_iter(predicted.iter().zip(&records).map(|(own, record)| own - record * scale))
    };
    let start = plan.start().to_owned();
    let slopes = Vec::from_iter(residuals(&start).iter().map(|residual| 2.0 * residual));
    let gradient = forward.gradient(start.view(), hertz, &slopes).unwrap();
    for layer in [0, 1] {
        let mut direction = &plan.reference().unwrap() - &start;
        direction.index_axis_mut(Axis(0), 1 - layer).fill(0.0);
        let value = |step: f64| residuals(&(&direction * step + &start)).iter().map(|r| r.norm_sqr()).sum::<f64>();
        let (differenced, slope) = ((value(1e-4) - value(-1e-4)) / 2e-4, (&gradient * &direction).sum());
        assert!((slope / differenced - 1.0).abs() < 1e-4, "layer {layer}: {slope} against {differenced}");
    }
}

#[test]
fn what_does_not_suit_a_physics_is_refused() {
    for (setting, cause) in [
        ("inversion.method=dual-al", "inverts velocities alone, and conductivity is none"),
        ("model.vp=2000", "unknown key `model.vp`"),
        ("model.conductivity_bounds=[0.005, 0.1]", "0.002 S/m"),
        ("model.sea_floor=1", "has no water"),
    ] {
        let refusal = radar::job().unwrap().set(setting).unwrap().plan().err().unwrap().to_string();
        assert!(refusal.contains(cause), "{refusal}");
    }
}

#[test]
fn conjugate_gradients_find_the_lens_and_resume_to_the_same_bits() {
    let (plan, folder) = (conjugate_gradients::job().unwrap().plan().unwrap(), tempfile::tempdir().unwrap());
    begin(&plan, folder.path());
    let outcome = conjugate_gradients::invert(&plan, folder.path()).unwrap();
    assert!(left(&plan, &outcome, 0) < 0.55, "{}", left(&plan, &outcome, 0));
    assert!(outcome.model() == plan.run(&mut ()).unwrap().model() && folder.path().join("report.html").exists());
    assert!(outcome.assessment.unwrap().verdict == Verdict::Good && plan.to_toml().contains("conjugate-gradients"));
}
