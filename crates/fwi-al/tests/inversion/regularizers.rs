use std::sync::Mutex;

use ndarray::{Array2, ArrayViewMut2, s};

use super::*;

/// Hands a regulariser our own image, in a real inversion's context, and keeps what it makes of it.
struct Bench<'a> {
    regularizer: &'a dyn Regularizer,
    image: Mutex<Array2<f64>>,
}

impl Regularizer for Bench<'_> {
    fn apply(&self, _: ArrayViewMut2<f64>, context: &Context) {
        let mut context = context.clone();
        context.wavelength = 400.0;
        self.regularizer.apply(self.image.lock().unwrap().view_mut(), &context);
    }
}

fn apply(regularizer: &dyn Regularizer, image: &Array2<f64>, background: &Array2<f64>) -> Array2<f64> {
    let well = Crosswell::new(Medium::Acoustic, 40, 1);
    let bench = Bench { regularizer, image: Mutex::new(image.clone()) };
    let inversion =
        Inversion::<f32>::new(well.problem(), &well.solver, Settings::default()).unwrap().with_regularizer(&bench);
    inversion
        .run(&mut background.clone().insert_axis(ndarray::Axis(0)), &well.stages(&[10.0], 1.0, UNIT, 1), &mut ())
        .unwrap();
    bench.image.into_inner().unwrap()
}

/// A prior whose departure from the mean costs nothing, so that only its steps act.
fn of_steps(shape: Shape, strength: f64) -> Prior {
    let mut prior = Prior::new(shape, Array3::from_elem((1, 40, 40), 3000.0));
    prior.strength = strength;
    prior.weights.fill(0.0);
    prior
}

#[test]
fn a_cell_of_great_weight_is_drawn_to_the_mean_and_the_others_are_not() {
    let mut prior = of_steps(Shape::TotalVariation, 1.0);
    prior.weights.slice_mut(s![0, .., 20]).fill(1e4);
    let found = apply(&prior, &Array2::from_elem((40, 40), 3300.0), &Array2::from_elem((40, 40), 3000.0));
    assert!((found[(20, 20)] - 3000.0).abs() < 3.0 && (found[(20, 10)] - 3300.0).abs() < 0.01, "{}", found[(20, 20)]);
}

#[test]
fn a_prior_of_another_shape_than_the_model_is_refused() {
    let well = Crosswell::new(Medium::Acoustic, 21, 1);
    let prior = of_steps(Shape::TotalVariation, 1.0);
    let inversion = Inversion::<f32>::new(well.problem(), &well.solver, Settings::default()).unwrap();
    let ended = inversion.with_regularizer(&prior).run(&mut well.start.clone(), &[], &mut ());
    assert!(matches!(ended, Err(Error::Shape { .. })));
}

/// A cosine is an eigenvector of the Laplacian, so the exact answer is the input times a known gain.
#[test]
fn tikhonov_damps_a_cosine_by_its_analytic_gain() {
    let wavenumber = 10.0 * std::f64::consts::PI / 40.0;
    let wave = |size: f64| {
        Array2::from_shape_fn((40, 40), |(i, _)| 3000.0 * (size * (wavenumber * (i as f64 + 0.5)).cos()).exp())
    };
    let gain = 1.0 / (1.0 + 2.0 * 0.4_f64.powi(2) * (2.0 * (wavenumber / 2.0).sin()).powi(2));
    let found = apply(&of_steps(Shape::Quadratic, 2.0), &wave(0.1), &wave(0.0));
    assert!((found / wave(0.1 * gain)).iter().all(|ratio| (ratio - 1.0).abs() < 2e-4));
}

#[test]
fn total_variation_and_tt_remove_new_ripple_and_keep_edges_and_old_detail() {
    let clean = Array2::from_shape_fn((40, 40), |(i, _)| if i < 20 { 2000.0 + 15.0 * i as f64 } else { 4000.0 });
    let noisy =
        Array2::from_shape_fn((40, 40), |at| clean[at] * (1.0 + 0.01 * ((at.0 * 40 + at.1).pow(2) as f64).sin()));
    let regularizers: [&dyn Regularizer; 2] =
        [&of_steps(Shape::TotalVariation, 1.0), &of_steps(Shape::TikhonovTv, 1.0)];
    for regularizer in regularizers {
        let found = apply(regularizer, &noisy, &clean);
        let error = |image: &Array2<f64>| (image - &clean).pow2().sum().sqrt();
        assert!(error(&found) < 0.7 * error(&noisy), "{}", error(&found) / error(&noisy));
        let jump = (&found.slice(s![20, ..]) - &found.slice(s![19, ..])).mean().unwrap();
        assert!((jump / 1715.0 - 1.0).abs() < 0.05, "{jump}");
        assert!((apply(regularizer, &noisy, &noisy) - &noisy).iter().all(|gap| gap.abs() < 1e-8));
    }
}
