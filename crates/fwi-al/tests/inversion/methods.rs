use fwi_select::{Discrepancy, Gcv, Selector};

use super::*;

const METHODS: [Method; 4] = [Method::DualAl, Method::Al, Method::Penalty, Method::Reduced];

#[test]
fn every_method_improves_every_medium_for_a_known_amount_of_work() {
    for medium in [Medium::Acoustic, Medium::Paper, Medium::Conservative] {
        let well = Crosswell::new(medium, 24, 8);
        let stages = well.stages(&[10.0, 18.0], 1.0, UNIT, 6);
        // A factorisation brings one prediction, an iteration two solves, and multipliers one more after the first.
        for (method, counts) in METHODS.into_iter().zip([(2, 36), (12, 46), (12, 36), (12, 36)]) {
            let mut settings = Settings::default();
            settings.method = method;
            let (model, work) = well.invert::<f32>(settings, &stages, &()).unwrap();
            let error = well.gap(&model, &well.truth);
            println!("{medium:?}, {method:?}: {error:.2}");
            assert!(error < if method == Method::DualAl { 0.7 } else { 0.9 });
            assert_eq!((work.factorizations, work.solves), counts);
        }
    }
}

#[test]
fn every_selector_serves_elastic_data_shared_or_source_by_source() {
    let well = Crosswell::new(Medium::Paper, 24, 8);
    let mut stages = well.stages(&[14.0], 1.0, UNIT, 6);
    let quiet = 1e-3 * stages[0].records[(0, 0)].norm();
    let selectors: [Arc<dyn Selector + Send>; 4] = [
        Arc::new(Discrepancy::new(quiet).unwrap()),
        Arc::new(Gcv::plain()),
        Arc::new(Gcv::robust(0.3).unwrap()),
        Arc::new(Whiteness::new()),
    ];
    for selector in selectors {
        stages[0].selector = selector;
        for pooling in [Pooling::Shared, Pooling::PerSource] {
            let mut settings = Settings::default();
            (settings.pooling, settings.mu_range) = (pooling, Some((1e-6, 1e-2)));
            assert!(well.gap(&well.invert::<f32>(settings, &stages, &()).unwrap().0, &well.truth) < 0.85);
        }
    }
}

#[test]
fn anderson_acceleration_gets_further_in_the_same_iterations() {
    // Wide enough for the residuals to be sketched.
    let well = Crosswell::new(Medium::Acoustic, 100, 8);
    let stages = well.stages(&[4.0], 1.0, UNIT, 8);
    let [plain, accelerated] = [0, 5].map(|depth| {
        let mut settings = Settings::default();
        (settings.anderson_depth, settings.mu_range) = (depth, Some((1e-6, 1e-6)));
        well.gap(&well.invert::<f32>(settings, &stages, &()).unwrap().0, &well.truth)
    });
    assert!(accelerated < 0.9 * plain, "{accelerated} against {plain}");
}

#[test]
fn bounds_and_fixed_cells_hold() {
    let well = Crosswell::new(Medium::Acoustic, 24, 8);
    let mut problem = well.problem();
    problem.bounds = vec![(2950.0, 3060.0)];
    problem.fixed.row_mut(12).fill(true);
    let mut model = well.start.clone();
    let inversion = Inversion::<f32>::new(problem, &well.solver, Settings::default()).unwrap();
    inversion.run(&mut model, &well.stages(&[15.0], 1.0, UNIT, 6), &mut ()).unwrap();
    assert!(model.iter().all(|velocity| (2950.0..=3060.0).contains(velocity)));
    assert!(model[(0, 11, 12)] > 3059.0 && (0..24).all(|column| model[(0, 12, column)] == 3000.0));
}

#[test]
fn a_stage_that_fails_says_why_and_leaves_the_last_good_model() {
    let well = Crosswell::new(Medium::Acoustic, 24, 8);
    let mut problem = well.problem();
    problem.bounds = vec![(2900.0, 3100.0)];
    let inversion = Inversion::<f32>::new(problem, &well.solver, Settings::default()).unwrap();
    let good = well.stages(&[10.0], 1.0, UNIT, 3);
    let mut expected = well.start.clone();
    inversion.run(&mut expected, &good, &mut ()).unwrap();
    for (scale, cause) in
        [(0.0, "all zero"), (f64::NAN, "not finite"), (1e6, "times as strong"), (-30.0, "driven to its bounds")]
    {
        let mut model = well.start.clone();
        let error = inversion
            .run(&mut model, &[good.clone(), well.stages(&[12.0], scale, UNIT, 5)].concat(), &mut ())
            .unwrap_err();
        assert!(error.to_string().contains(cause) && model == expected, "{error}");
    }
}

#[test]
fn bold_steps_get_further_for_the_same_solves() {
    let well = Crosswell::new(Medium::Acoustic, 41, 12);
    let [plain, bold] = [false, true].map(|bold| {
        let mut settings = Settings::default();
        settings.relaxation = if bold { 2.0 } else { 1.0 };
        well.invert::<f32>(settings, &well.stages(&[8.0], 1.0, UNIT, 3), &()).unwrap()
    });
    assert!(well.gap(&bold.0, &well.truth) < 0.95 * well.gap(&plain.0, &well.truth) && bold.1.solves == plain.1.solves);
}

#[test]
fn a_stage_ends_once_it_has_settled_but_not_before_half_way() {
    let well = Crosswell::new(Medium::Acoustic, 25, 6);
    let solves = |tolerance: f64| {
        let mut stages = well.stages(&[8.0], 1.0, UNIT, 10);
        stages[0].tolerance = tolerance;
        well.invert::<f32>(Settings::default(), &stages, &()).unwrap().1.solves
    };
    assert_eq!([0.0, 1e-12, 1.0].map(solves), [30, 30, 18]);
}

#[test]
fn a_coarser_grid_finds_nearly_the_same_model_on_the_fine_one() {
    for medium in [Medium::Acoustic, Medium::Paper] {
        let mut well = Crosswell::new(medium, 61, 8);
        let stages = well.stages(&[4.0], 1.0, UNIT, 6);
        let fine = well.invert::<f32>(Settings::default(), &stages, &()).unwrap().0;
        let (model_grid, components) = (*well.physics.grid(), well.physics.components());
        let grid = model_grid.with_cells(53.0, 1);
        let domain = Domain::new(grid, 1700.0..=3300.0).unwrap();
        let inner: Box<dyn Physics + Send> =
            if components == 1 { Box::new(Acoustic::new(domain)) } else { Box::new(Elastic::paper(domain).unwrap()) };
        well.physics = Box::new(fwi_operators::Regridded::new(inner, model_grid));
        well.solver = GridSolver::new(grid.nodes().0, grid.nodes().1, components).unwrap();
        let coarse = well.invert::<f32>(Settings::default(), &stages, &()).unwrap().0;
        assert!(well.gap(&coarse, &fine) < 0.2 && well.gap(&coarse, &well.truth) < 0.9, "{medium:?}");
    }
}

#[test]
fn an_exact_prediction_makes_up_for_the_errors_of_the_equation() {
    let well = Crosswell::new(Medium::Acoustic, 33, 8);
    let clean = well.stages(&[8.0], 1.0, UNIT, 5);
    // The true equation differs from ours by this, in any model.
    let defect = clean[0].records.mapv(|value| 0.2 * value.conj());
    let start = simulate::<f64>(&*well.physics, &well.solver, &well.survey, 8.0, well.start.view()).unwrap();
    let invert = |defect: f64, exact| {
        let mut stages = clean.clone();
        stages[0].records = Arc::new(clean[0].records.mapv(|value| value + defect * value.conj()));
        stages[0].exact = exact;
        let mut settings = Settings::default();
        settings.mu_range = Some((1e-4, 1e-4));
        well.invert::<f64>(settings, &stages, &()).unwrap().0
    };
    let expected = invert(0.0, None);
    assert!(well.gap(&invert(0.2, Some(Arc::new(start + defect))), &expected) < 1e-6);
    assert!(well.gap(&invert(0.2, None), &expected) > 0.1);
}

#[test]
fn damping_the_ratio_keeps_it_and_still_fits() {
    let well = Crosswell::new(Medium::Conservative, 33, 8);
    let [free, tied] = [0.0, 5.0].map(|share| {
        let mut settings = Settings::default();
        settings.ratio_damping = share;
        well.invert::<f32>(settings, &well.stages(&[8.0], 1.0, UNIT, 5), &()).unwrap().0
    });
    // The truth has one ratio everywhere.
    let strays = |model: &Array3<f64>| {
        (&model.index_axis(ndarray::Axis(0), 0) / &model.index_axis(ndarray::Axis(0), 1)).std(0.0)
    };
    assert!(strays(&tied) < 0.5 * strays(&free) && well.gap(&tied, &well.truth) < well.gap(&free, &well.truth));
}
