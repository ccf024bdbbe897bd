//! The choices that only a simulation can settle, in the order in which they are tried.

use std::sync::Arc;

use fwi_records::{Fault, TimeGain};
use fwi_start::{Arrivals, Chosen, OwnStart, Start, Tried, finished};
use fwi_survey::wording::three_digits;
use ndarray::{Array2, Axis, Zip};

use super::start::given;
use super::trials::{AT_RISK, Change, Test, Trials, WITHOUT_SHEAR};
use crate::config::{Config, Property};
use crate::earth::{Earth, Purpose};
use crate::error::Result;

use crate::forward::Forward;
use crate::run::Observer;
use crate::strategy::Problem;

/// Against skipped cycles, the band may begin this many times lower, and the records may be damped by this much over their length.
const LOWER: f64 = 0.6;
const DAMPED_BY: f64 = 50.0;

/// The problem of a config, with whatever the trials have changed. Any tomography that mends its start joins the `start`.
pub fn settle(config: Config, start: &mut Start, observer: &mut dyn Observer) -> Result<Problem> {
    let mut trials = Trials::new(observer);
    let mut problem = Problem::new(config, Purpose::Invert)?;
    let Forward { config, earth, .. } = &problem.forward;
    if start.tomography.is_some() && config.model.is_anisotropic() && earth.has_first_arrivals(config) {
        let mut config = Config::clone(config);
        let tomogram = earth.start.index_axis(Axis(0), earth.fast).to_owned();
        config.model.layers[0].start = Property::Array(Arc::new(as_start(&config, earth, tomogram)));
        problem = Problem::new(config, Purpose::Invert)?;
    }
    let may_change = !problem.forward.config.inversion.keeps_start;

    problem.arrivals = arrivals(&problem).map(Arc::new);

    let alternatives = Vec::from_iter(start.alternatives.iter().copied().map(Change::Choice));
    let Tried { candidate, left, .. } = trials.best(problem, &alternatives, Test::ShortRun)?;
    problem = candidate;
    let config = &problem.forward.config;
    let is_fitted = left <= WITHOUT_SHEAR;
    if config.given.is_alone
        && config.model.layers[0].reference.is_none()
        && problem.lacks_shear()
        && may_change
        && !is_fitted
    {
        let elastic = elastic_candidates(config, start);
        problem = trials.best(problem, &elastic, Test::LongRun)?.candidate;
    }
    let is_stated = start.frame.is_none();
    if is_stated && problem.schedule.band.is_some() && may_change {
        problem = mend_start(&mut trials, problem, start)?;
    }
    if !is_stated && !start.follows_band {
        problem = guard_against_skipping(&mut trials, problem)?;
    }
    let gains = suspected_gains(&problem);
    problem = trials.best(problem, &gains, Test::Amplitudes)?.candidate;
    problem.data.recorded.iter_mut().try_for_each(|recorded| recorded.silence_quiet_times())?;
    problem.warnings.append(&mut trials.warnings);
    problem.doubts.extend_from_slice(&start.doubts);
    problem.tried = trials.tried;
    Ok(problem)
}

/// An elastic run with the sources as they are, and one with the other kind if the echoes have left that open.
fn elastic_candidates(config: &Config, start: &Start) -> Vec<Change> {
    let is_open = start.alternatives.iter().any(|chosen| matches!(chosen, Chosen::PointSources(_)));
    let other_sources = is_open.then_some(Chosen::PointSources(!config.survey.point_sources));
    let candidate = |sources: Option<Chosen>| Change::Shear {
        floor: start.floor.clone(),
        with: [Chosen::GardnerDensity].into_iter().chain(sources).collect(),
    };
    [candidate(None)].into_iter().chain(other_sources.map(|sources| candidate(Some(sources)))).collect()
}

/// The first arrivals of records at sea or in boreholes, if they can be picked. On land they say little of the Vs that is sought.
fn arrivals(problem: &Problem) -> Option<Arrivals> {
    let config = &problem.forward.config;
    let earth = &problem.forward.earth;
    let is_whole = config.description.files.as_ref()?.time_window.is_none_or(|(from, _)| from <= 0.0);
    let is_muted = problem.data.records()?.repairs.iter().any(|repair| repair.finding.fault == Fault::Muted);
    if !problem.validates || !is_whole || is_muted || !earth.has_first_arrivals(config) {
        return None;
    }
    let period = problem.data.band.as_ref()?.peak.recip();
    Arrivals::of(given(config), period, earth.frame.clone(), earth.water()).ok()
}

/// A tomogram as the starting Vp. Its rays run mostly along the line, and Vp is the speed downwards. Fixed cells keep their values.
fn as_start(config: &Config, earth: &Earth, tomogram: Array2<f64>) -> Array2<f64> {
    let vertical = finished(&(tomogram / earth.horizontal_over_vertical()), config.model.layers[0].bounds);
    let cells = Zip::from(&vertical).and(earth.start.index_axis(Axis(0), earth.fast)).and(&earth.fixed);
    cells.map_collect(|&mended, &stated, &is_fixed| if is_fixed { stated } else { mended })
}

/// Lets a stated start compete with the one that the records give, unless the first arrivals confirm it.
fn mend_start(trials: &mut Trials, problem: Problem, start: &mut Start) -> Result<Problem> {
    let earth = problem.forward.earth.clone();
    let missed = problem.missed(earth.start.view())?;

    let unconfirming = problem.arrivals.as_ref().filter(|_| missed.cast_doubt());
    let Some((arrivals, own)) = unconfirming.and_then(|arrivals| Some((arrivals, arrivals.own_start().ok()?))) else {
        return Ok(problem);
    };
    let joined = arrivals.joined(&own, earth.horizontal_vp(earth.start.view()).view());
    let OwnStart { vp, tomography, .. } = own;
    let mut config = Config::clone(&problem.forward.config);
    // The start that keeps most of the user's comes first, so that the other must be clearly better.
    let candidate = |(vp, place): (Array2<f64>, usize)| Change::Start {
        vp: Arc::new(as_start(&config, &earth, vp)),
        is_called_for: place == 0 && missed.too_slow_from.is_some(),
    };
    let candidates = Vec::from_iter(joined.into_iter().chain([vp]).zip(0..).map(candidate));
    // An array has no grid of its own, as the file of the stated start may have had.
    config.model.spacing = Some(earth.frame.grid.spacing());
    config.model.origin = Some(earth.frame.origin);
    let mut problem = problem;
    problem.forward.config = config.into();
    let candidate = trials.best(problem, &candidates, Test::Start)?.candidate;
    if candidate.forward.earth.start != earth.start {
        let evidence =
            if tomography.is_some() { "the tomogram of the first arrivals" } else { "the moveout of the reflections" };
        trials.warnings.push(format!("model.vp has lost a trial run, so the run starts from {evidence} instead: to keep your start, set inversion.keep_start = true"));
        start.tomography = tomography;
        return guard_against_skipping(trials, candidate);
    }
    Ok(candidate)
}

/// The problem after any remedy against skipped cycles that helps. If the risk remains, there is a warning.
fn guard_against_skipping(trials: &mut Trials, problem: Problem) -> Result<Problem> {
    let bands = problem.schedule.band.zip(problem.data.band.as_ref());
    let lower = bands.filter(|((lowest, _), usable)| usable.lowest < *lowest).map(|((lowest, highest), usable)| {
        Chosen::Band { lowest: three_digits(usable.lowest.max(LOWER * lowest)), highest }
    });
    let damping =
        problem.data.records().map(|records| Chosen::Damping(three_digits(DAMPED_BY.ln() / records.duration)));
    let remedies = Vec::from_iter([lower, damping].into_iter().flatten().map(Change::Choice));
    let Tried { candidate: problem, left, .. } = trials.best(problem, &remedies, Test::SkippedCycles)?;
    if left > AT_RISK {
        trials.warnings.push(format!(
            "at {} Hz the start is over a quarter of a cycle off on {:.0} % of the traces, so the run may skip cycles: keep to nearer traces with data.offsets, or give better picks or a better start",
            problem.schedule.lowest(),
            100.0 * left
        ));
    }
    Ok(problem)
}

/// The gains in time that the levels of the records suggest. Only a simulation can tell which it was, if any.
fn suspected_gains(Problem { forward, data, .. }: &Problem) -> Vec<Change> {
    let is_allowed =
        forward.config.description.files.as_ref().is_some_and(|files| files.repairs.contains(Fault::Gained));
    let records = data.records().filter(|_| is_allowed).into_iter();
    records.flat_map(|records| TimeGain::suspected(forward.layout(), &records.levels)).map(Change::Ungain).collect()
}
