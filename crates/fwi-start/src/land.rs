//! The start on land: Vs from the surface waves, and Vp from the first breaks if those can be believed.
//!
//! Surface waves tell Vs far better than anything tells Vp, so wherever the two disagree it is Vp that gives way.

use fwi_dispersion::{Ground, Layer};
use fwi_records::statistics::{extremes, quantile};
use fwi_survey::{Context, Frame, Line, Result};
use fwi_tomography::{Known, Surface};
use ndarray::{Array2, Zip};

use crate::first_breaks::{FirstBreaks, Tomography};
use crate::given::{Given, Velocity};
use crate::models::finished;
use crate::setting::delay_at_the_source;
use crate::tomography;
use crate::waves::Waves;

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
        let thickness = longest / SAMPLES as f64;
        let vp = vp((k as f64 + 0.5) * longest / SAMPLES as f64);
        Layer::new(thickness, vp, 0.5 * vp)
    };
    Ground::new((0..SAMPLES).map(layer).collect()).context("model.vp")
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
    given: &Given,
    line: &Line,
    breaks: FirstBreaks,
    surface: &Surface,
    waves: &mut Waves,
) -> Result<Result<Tomography, String>> {
    let are_given = given.picks.is_some();
    let delay = delay_at_the_source(line, &breaks);
    let delay = if delay == 0.0 && !are_given { lateness(&breaks, line, &waves.ground) } else { delay };
    let found = match tomography::fit(line, breaks, delay, surface, Known::default()) {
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

/// The starts on land.
pub struct Models {
    /// SH waves have none.
    pub vp: Option<Array2<f64>>,
    pub vs: Array2<f64>,
    /// There is one if a stated Vp had to be raised.
    pub warning: Option<String>,
}

/// Puts the starts on a grid. Vs is that of the `waves`. So is Vp, unless it is stated or the first breaks have given it.
pub fn models(given: &Given, frame: &Frame, of_breaks: Option<Array2<f64>>, waves: &mut Waves) -> Result<Models> {
    let of_waves = |ground: &Ground, velocity: fn(&Layer) -> f64| {
        Array2::from_shape_fn(frame.grid.shape(), |at| ground.smoothly(frame.depth_of(at), velocity))
    };
    let mut vp = match (&given.vp, of_breaks) {
        (Velocity::Absent, _) => {
            return Ok(Models { vp: None, vs: of_waves(&waves.ground, |layer| layer.vs), warning: None });
        }
        (Velocity::Stated(stated), _) => {
            let vp = (stated.values)(frame)?;
            waves.ground = waves.with_vp(layers_of(|depth| frame.usual(vp.view(), depth), waves.longest)?)?.0;
            vp
        }
        (Velocity::Wanted, Some(vp)) => on_the_ground(given, frame, &vp),
        (Velocity::Wanted, None) => of_waves(&waves.ground, |layer| layer.vp),
    };
    let (least, most) = given.vs_bounds.unwrap_or((0.0, f64::INFINITY));
    let most = given.vp_bounds.map_or(most, |(_, highest)| most.min(highest / LEAST_RATIO));
    let measured = of_waves(&waves.ground, |layer| layer.vs);
    let vs = Zip::indexed(&vp).and(&measured).map_collect(|at, &vp, &measured| {
        // Below the waves' reach, rock that the first breaks show cannot be as soft as the soil above it.
        let unseen = (4.0 * frame.depth_of(at) / waves.longest - 2.0).clamp(0.0, 1.0);
        (measured * (least_vs(vp).max(measured) / measured).powf(unseen)).min(most).max(least)
    });
    let is_low = |at, &vp: &f64, &vs: &f64| f64::from(vp < 0.999 * LEAST_RATIO * vs && !frame.is_air(at));
    let raised = Zip::indexed(&vp).and(&vs).map_collect(is_low).mean().unwrap_or(0.0);
    vp.zip_mut_with(&vs, |vp, vs| *vp = vp.max(LEAST_RATIO * vs));
    let warning = (!given.vp.is_wanted() && raised > 0.0).then(|| format!(
        "model.vp is under {LEAST_RATIO} times the Vs of the surface waves in {:.0} % of the model, and has been raised there: to keep it as it is, give model.vs too",
        (100.0 * raised).ceil()
    ));
    Ok(Models { vp: Some(vp), vs, warning })
}

/// A Vp from the first breaks, raised wherever it is too low for a Vs that is stated.
pub fn above_stated_vs(given: &Given, frame: &Frame, vp: Array2<f64>) -> Result<Array2<f64>> {
    let Velocity::Stated(stated) = &given.vs else { return Ok(vp) };
    let vp = on_the_ground(given, frame, &vp);
    Ok(Zip::from(&vp).and(&(stated.values)(frame)?).map_collect(|vp, vs| vp.max(LEAST_RATIO * vs)))
}

/// A tomogram within the bounds, with the ground's values continued into any air above it.
fn on_the_ground(given: &Given, frame: &Frame, vp: &Array2<f64>) -> Array2<f64> {
    let mut vp = finished(vp, given.vp_bounds);
    frame.ground.iter().for_each(|ground| ground.fill(vp.view_mut()));
    vp
}
