//! The start on land: Vs from the surface waves, and Vp from the first breaks if those can be believed.
//!
//! Surface waves tell Vs far better than anything tells Vp, so wherever the two disagree it is Vp that gives way.

use fwi_dispersion::{Ground, Layer};
use fwi_tomography::{Known, Surface};
use ndarray::{Array2, Axis, Zip};

use super::line::Line;
use super::models::set_start;
use super::setting::delay_at_the_source;
use super::waves::Waves;
use super::{FirstBreaks, Tomography, tomography};
use crate::config::{Config, Property};
use crate::earth::{Earth, Purpose};
use crate::error::Result;
use crate::measures::{extremes, quantile};
use crate::parts::Parameter;
use crate::survey::terrain;

/// Vp is at least this many times Vs. Poisson's ratio is then 0.18.
const LEAST_RATIO: f64 = 1.6;
/// A tomogram is refused if the surface waves lose more than this of their coherence with its Vp.
const TOLERATED: f64 = 0.02;
/// The first breaks within so many station spacings of the nearest are taken for the direct wave.
const DIRECT: f64 = 1.25;
/// A profile of Vp is sampled in so many layers.
const SAMPLES: usize = 100;

/// The ground with a Vp that is known by depth, down to where waves of some length reach.
fn layers_of(vp: impl Fn(f64) -> f64, longest: f64) -> Result<Ground> {
    let layer = |k: usize| {
        let (thickness, vp) = (longest / SAMPLES as f64, vp((k as f64 + 0.5) * longest / SAMPLES as f64));
        Layer::new(thickness, vp, 0.5 * vp)
    };
    Ok(Ground::new((0..SAMPLES).map(layer).collect())?)
}

/// The seconds by which all picks are late, if the nearest are later than any P wave in this ground could be.
fn lateness(breaks: &FirstBreaks, line: &Line, ground: &Ground) -> f64 {
    let direct = extremes(breaks.picks().map(|(trace, _)| trace.pair.distance())).0 + DIRECT * line.step();
    let near = || breaks.picks().filter(|(trace, _)| trace.pair.distance() < direct);
    let late = |speed: f64| quantile(near().map(|(trace, pick)| pick.time - trace.pair.distance() / speed), 0.5);
    let top = ground.layers()[0];
    if late(LEAST_RATIO * top.vs) > 0.0 { late(top.vp) } else { 0.0 }
}

/// The tomography of some first breaks, which has then shaped the waves' ground. Or else, why it cannot be believed.
pub fn believed(
    config: &Config,
    line: &Line,
    breaks: FirstBreaks,
    surface: &Surface,
    waves: &mut Waves,
) -> Result<Result<Tomography, String>> {
    let (are_given, delay) = (line.files.picks.is_some(), delay_at_the_source(line, &breaks));
    let delay = if delay == 0.0 && !are_given { lateness(&breaks, line, &waves.ground) } else { delay };
    let found = match tomography::fit(config, line, breaks, delay, surface, Known::default()) {
        Err(_) if !are_given => return Ok(Err("too few traces have a first break that ground could give".into())),
        found => found?,
    };
    let below = |depth: f64| {
        let at = |x: f64| found.tomogram.section.velocity([x, surface.at(x) + depth]);
        quantile(
            line.pairs().iter().step_by(line.pairs().len().div_ceil(SAMPLES) | 1).map(|pair| at(pair.receiver[0])),
            0.5,
        )
    };
    let (ground, loss) = waves.with_vp(layers_of(below, waves.longest)?)?;
    let doubt = tomography::doubts(&found).into_iter().next();
    let doubt = doubt.or((loss > TOLERATED).then(|| "the surface waves do not fit the Vp of the first breaks".into()));
    Ok(match doubt.filter(|_| !are_given) {
        Some(doubt) => Err(doubt),
        None => {
            waves.ground = ground;
            Ok(found)
        }
    })
}

/// The warning for a Vp that follows Vs, for this reason.
pub fn follows(waves: &Waves, reason: &str) -> String {
    let table = waves.water_table().map(|depth| format!(", with a water table at {depth:.1} m")).unwrap_or_default();
    format!(
        "{reason}, so the starting Vp follows Vs{table}. That hardly matters to Vs. For a measured Vp, give picks as data.picks"
    )
}

/// The least Vs of rock with some Vp: the mudrock line (Castagna, Batzle & Eastwood 1985).
fn least_vs(vp: f64) -> f64 {
    (0.862 * vp - 1172.0).min(0.55 * vp)
}

/// Puts the starts on the config's grid. Vs is that of the `waves`, if there are any, and so is a Vp that is still `"auto"`.
/// Returns a warning if a Vp that `is_given` had to be raised.
pub fn set_starts(config: &mut Config, mut waves: Option<&mut Waves>, is_given: bool) -> Result<Option<String>> {
    if let Some(waves) = waves.as_deref().filter(|_| config.model.is_transverse()) {
        let mut trial = config.clone();
        (trial.model.layers[0].start, trial.model.layers[0].bounds) = (Property::Constant(1000.0), None);
        let earth = Earth::load(&trial, Purpose::Invert, &terrain(config)?, &mut Vec::new())?;
        let vs = |at| waves.ground.smoothly(earth.depth_of(at), |layer| layer.vs);
        set_start(config, Parameter::VS, &Array2::from_shape_fn(earth.grid.shape(), vs));
    }
    let Some([p, s]) = config.model.solid() else { return Ok(None) };
    // Each is read beside a stand-in for the other, since they may not agree yet.
    let load = |layer: usize, other: usize, stand_in: f64| {
        let mut trial = config.clone();
        trial.model.layers.iter_mut().for_each(|own| own.bounds = None);
        trial.model.layers[other].start = Property::Constant(stand_in);
        if matches!(trial.model.layers[layer].start, Property::Auto) {
            trial.model.layers[layer].start = Property::Constant(1000.0);
        }
        Earth::load(&trial, Purpose::Invert, &terrain(config)?, &mut Vec::new())
    };
    let earth = load(p, s, 20.0)?;
    let (mut vp, depth) = (earth.start.index_axis(Axis(0), p).to_owned(), |at| earth.depth_of(at));
    if let Some(waves) = waves.as_deref_mut().filter(|_| is_given) {
        waves.ground = waves.with_vp(layers_of(|depth| earth.usual(p, depth), waves.longest)?)?.0;
    }
    let vs = match waves {
        None => load(s, p, 2e4)?.start.index_axis_move(Axis(0), s),
        Some(waves) => {
            if matches!(config.model.layers[p].start, Property::Auto) {
                vp = Array2::from_shape_fn(vp.dim(), |at| waves.ground.smoothly(depth(at), |layer| layer.vp));
            }
            let (least, most) = config.model.layers[s].bounds.unwrap_or((0.0, f64::INFINITY));
            let most = config.model.layers[p].bounds.map_or(most, |vp| most.min(vp.1 / LEAST_RATIO));
            let vs = Zip::indexed(&vp).map_collect(|at, &vp| {
                // Below the waves' reach, rock that the first breaks show cannot be as soft as the soil above it.
                let (measured, unseen) =
                    (waves.ground.smoothly(depth(at), |layer| layer.vs), 4.0 * depth(at) / waves.longest - 2.0);
                (measured * (least_vs(vp).max(measured) / measured).powf(unseen.clamp(0.0, 1.0))).min(most).max(least)
            });
            set_start(config, Parameter::VS, &vs);
            vs
        }
    };
    let is_low = |at, &vp: &f64, &vs: &f64| f64::from(vp < 0.999 * LEAST_RATIO * vs && !earth.is_air(at));
    let raised = Zip::indexed(&vp).and(&vs).map_collect(is_low).mean().unwrap_or(0.0);
    vp.zip_mut_with(&vs, |vp, vs| *vp = vp.max(LEAST_RATIO * vs));
    set_start(config, Parameter::VP, &vp);
    Ok((is_given && raised > 0.0).then(|| format!(
        "model.vp is under {LEAST_RATIO} times the Vs of the surface waves in {:.0} % of the model, and has been raised there: to keep it as it is, give model.vs too",
        (100.0 * raised).ceil()
    )))
}
