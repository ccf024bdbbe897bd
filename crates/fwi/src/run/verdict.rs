//! Whether a result can be trusted, by the held-out traces and by the model itself.
//!
//! A doubt says what was measured. It names a remedy only if a simulation has shown that it helps.

use fwi_records::{Fault, Fit};
use fwi_start::Missed;
use ndarray::{Array2, ArrayView3, Axis};

use super::{Outcome, Verdict};
use crate::config::Key;
use crate::earth::Earth;
use crate::measures::UNPREDICTED;
use crate::misfit::{Conditioning, Validation};
use crate::strategy::Problem;

/// What a sound model may leave of the records' energy, beside the noise.
const WELL_FITTED: f64 = 0.05;
/// Field records hold waves that no model of ours carries, so more may be left, if it is spread evenly over the offsets
/// and is a small part of what the start left.
const FITTED: f64 = 0.2;

/// With more than this left, noise included, the records say next to nothing.
const DROWNED: f64 = 0.8;
/// The result must leave less than this part of what the start left. Otherwise what it has fitted is mostly noise.
const PROGRESS: f64 = 0.5;
/// So little is left by a start that is right already.
const EXACT: f64 = 1e-3;
/// Frequencies within this ratio skip their cycles together.
const NARROW: f64 = 1.2;
/// The share of the free cells that may have been driven to a bound.
const MOST_PINNED: f64 = 0.05;
/// A skin or a wall that crosses this share of the columns or of the rows is no local body.
const WIDESPREAD: f64 = 0.25;
/// A skin is faster than what lies under it by this factor, beyond what the start says. Young sediment never is.
const SKIN: f64 = 1.25;
/// The share of the traces that may have been dropped.
const MOST_DROPPED: f64 = 0.5;

/// The keys whose values most often leave waves unexplained.
const SUSPECTS: [Key; 7] = [
    Key("model", "spacing"),
    Key("data", "sample_interval"),
    Key("model", "free_surface"),
    Key("model", "density"),
    Key("model", "q"),
    Key("model", "vs"),
    Key("survey", "point_sources"),
];

/// The fits of plain simulations at the validation frequencies.
pub struct Fits<'a> {
    pub frequencies: &'a [f64],
    /// The fit of all traces, in the start and in the result.
    pub before: &'a Fit,
    pub after: &'a Fit,
    /// What the result leaves if each shot has its own wavelet.
    pub per_shot: f64,
    pub held_out: Option<Validation>,
    /// The first arrivals that the result misses.
    pub missed: Missed,
}

/// What the verdict rests on. A reference model is not among it.
pub struct Signs<'a> {
    problem: &'a Problem,
    state: &'a Outcome,
    conditioning: &'a Conditioning<'a>,
    fits: Fits<'a>,
    /// What is left of the held-out traces, or of all if there are none.
    left: Validation,
}

fn percent(share: f64) -> String {
    format!("{:.*} %", usize::from(share < 0.1), 100.0 * share)
}

/// The free cells in which a parameter of the physics has been driven to a bound. Q does not count, since lossless rock lies at its
/// upper one. Nor does a Vs that follows Vp: its lower bound is what the grid carries, and mud is slower than that.
fn pinned(earth: &Earth, model: ArrayView3<f64>) -> Array2<bool> {
    let at_bound = |layer: usize, value: f64| {
        let (low, high) = earth.bounds[layer];
        value <= low + 1e-3 * low.abs() || value >= high - 1e-3 * high.abs()
    };
    Array2::from_shape_fn(earth.fixed.dim(), |(row, column)| {
        let has_moved =
            |layer| at_bound(layer, model[(layer, row, column)]) && !at_bound(layer, earth.start[(layer, row, column)]);
        bounded(earth).any(has_moved)
    })
}

/// The layers whose bounds no sound result reaches.
fn bounded(earth: &Earth) -> impl Iterator<Item = usize> {
    (0..earth.layers_of_physics).filter(|&layer| !earth.has_following_vs() || layer != earth.slow)
}

/// The share of the columns, or of the rows if that is more, that hold any of some cells. A thin layer or wall has few
/// cells, but crosses many of one or the other.
fn reach(cells: &Array2<bool>) -> f64 {
    let share = |axis| cells.map_axis(Axis(axis), |line| f64::from(line.iter().any(|&is| is))).mean().unwrap_or(0.0);
    share(0).max(share(1))
}

/// The share of the columns with a skin: right under fixed cells, Vp has changed far more than two rows down.
fn skinned(earth: &Earth, model: ArrayView3<f64>) -> f64 {
    let has_skin = |&column: &usize| {
        let first = earth.fixed.column(column).iter().take_while(|&&fixed| fixed).count();
        let change =
            |row: usize| Some((model.get((earth.fast, row, column))? / earth.start[(earth.fast, row, column)]).ln());
        let is_water = first > 0 && !earth.frame.is_air((0, column));
        is_water && change(first).zip(change(first + 2)).is_some_and(|(top, below)| top - below > SKIN.ln())
    };
    (0..model.dim().2).filter(has_skin).count() as f64 / model.dim().2 as f64
}

impl<'a> Signs<'a> {
    pub fn new(problem: &'a Problem, state: &'a Outcome, fits: Fits<'a>, conditioning: &'a Conditioning<'a>) -> Self {
        let left =
            fits.held_out.unwrap_or(Validation { before: fits.before.unexplained, after: fits.after.unexplained });
        Self { problem, state, conditioning, fits, left }
    }

    /// The share that is noise. A few gathers tell it poorly, so it is the same part of what is left as in all traces.
    fn noise(&self) -> f64 {
        self.left.after * self.fits.after.noise / self.fits.after.unexplained.max(f64::MIN_POSITIVE)
    }

    /// The share that is left beside the noise.
    fn waves(&self) -> f64 {
        self.left.after - self.noise()
    }

    /// Whether the far traces are predicted nearly as well as the near ones, beside their noise.
    fn is_even(&self) -> bool {
        let Fit { unexplained, noise, near, .. } = self.fits.after;
        unexplained - noise < (3.0 * near).max(near + WELL_FITTED)
    }

    /// Whether the result leaves no more waves unexplained than a sound model may.
    pub fn is_fitted(&self) -> bool {
        self.waves() < WELL_FITTED
            || (self.waves() < FITTED && self.is_even() && self.left.after < 0.3 * self.left.before)
    }

    /// The verdict, with its evidence and then each cause for doubt.
    pub fn judge(&self) -> (Verdict, Vec<String>) {
        let doubts: Vec<String> = self.of_fit().into_iter().chain(self.of_model()).chain(self.of_records()).collect();
        let Validation { before, after } = self.left;
        let verdict = match doubts[..] {
            // Written so that a fit which is no number fails.
            _ if after > 1.1 * before + EXACT || !(self.waves() <= UNPREDICTED && after <= DROWNED) => Verdict::Failed,
            [] => Verdict::Good,
            _ => Verdict::Doubtful,
        };
        (verdict, [self.evidence()].into_iter().chain(doubts).collect())
    }

    fn evidence(&self) -> String {
        let at = if self.problem.data.validation.are_withheld {
            "that were not inverted"
        } else {
            "that were inverted before the last"
        };
        let (whose, joined) = match self.fits.held_out {
            None => ("the records' energy".to_owned(), ""),
            Some(_) => (
                format!("the energy of {}, which were held out,", self.problem.data.holdout),
                if self.state.estimate == self.state.approved {
                    ""
                } else {
                    " The held-out traces then joined the fit for one last stage."
                },
            ),
        };
        let [after, before, noise] = [self.left.after, self.left.before, self.noise()].map(percent);
        format!(
            "At frequencies {at}, a plain simulation leaves {after} of {whose} unexplained, against {before} in the start. Random noise accounts for {noise}.{joined}"
        )
    }

    fn of_fit(&self) -> Vec<String> {
        let gains = self.left.after < PROGRESS * self.left.before || self.left.after < EXACT;
        let mut doubts = Vec::new();
        if self.state.estimate.model == self.problem.forward.earth.start && !gains {
            doubts.push("No stage helped the held-out traces, so the result is the start.".into());
        } else if self.noise() > self.waves() && !gains {
            let doubt =
                "Noise outweighs what the records add to the start, so the changes to the model may be fitted noise.";
            doubts.push(doubt.into());
        } else if self.is_fitted() && !gains {
            doubts.push("The result predicts the records hardly better than the start.".into());
        }
        if let Some(metres) = self.fits.missed.too_slow_from {
            doubts.push(format!(
                "The result is too slow for the first arrivals: from an offset of {metres:.0} m, most come over half a period before any of its waves. Give a faster start, or model.vp = \"auto\"."
            ));
        }
        if !self.is_fitted() {
            doubts.extend(self.remedies());
        }
        doubts
    }

    /// Whatever makes the result fit. If nothing does, what has not been tried.
    fn remedies(&self) -> Vec<String> {
        let Fits { frequencies, after, per_shot, .. } = &self.fits;
        let mut remedies = Vec::new();
        let helps = |left: f64| left < PROGRESS * after.unexplained && left - after.noise < FITTED;
        if helps(*per_shot) {
            remedies.push(format!(
                "The shots differ: with a wavelet for each, {} is left. Set survey.wavelet = \"estimate-per-shot\".",
                percent(*per_shot)
            ));
        }
        if let Some((hertz, &left)) =
            frequencies.iter().zip(&after.by_frequency).take_while(|(_, left)| helps(**left)).last()
        {
            remedies.push(format!(
                "Low frequencies are predicted and high ones are not: at {hertz:.3} Hz, {} is left. End inversion.band there.",
                percent(left)
            ));
        }
        if helps(after.near) {
            remedies.push(format!(
                "Near traces are predicted and far ones are not: {} is left of the nearest fifth. Limit data.offsets for a first run.",
                percent(after.near)
            ));
        }
        if remedies.is_empty() {
            remedies.push(format!(
"Waves are left unexplained, {} even of the nearest traces, and neither a lower band nor a wavelet for each shot helps.{}",
percent(after.near), self.candidates()
));
        }
        remedies
    }

    /// Sentences on the likely causes of a misfit: those that trial runs have settled, and the rest.
    fn candidates(&self) -> String {
        let problem = self.problem;
        let has_shear = problem.lacks_shear() || problem.forward.config.model.has_motion();
        let is_tested = |key: &Key| problem.tried.contains(key) || (has_shear && *key == Key("model", "vs"));
        let open = SUSPECTS.iter().filter(|key| !is_tested(key));
        let list = |keys: Vec<&Key>| Vec::from_iter(keys.iter().map(ToString::to_string)).join(", ");
        let settled = if problem.tried.is_empty() {
            String::new()
        } else {
            format!(" Trial runs have settled {}.", list(problem.tried.iter().collect()))
        };
        format!(
            "{settled} The run has not tested {}, the fixed cells, or the stations' positions and depths.",
            list(open.collect())
        )
    }

    fn of_model(&self) -> Vec<String> {
        let earth = &self.problem.forward.earth;
        let model = self.state.model();
        let mut doubts = Vec::new();
        let (pinned, count) = (pinned(earth, model), |cells: &Array2<bool>, wanted| {
            cells.iter().filter(|&&is| is == wanted).count() as f64
        });
        // Rock may well lie at a bound that the user has stated, but hardly at one of fwi's own.
        let share = count(&pinned, true) / count(&earth.fixed, false);
        if share > MOST_PINNED || (earth.has_usual_bounds && reach(&pinned) > WIDESPREAD) {
            doubts.push(format!(
                "{} of the model was driven to its bounds, along {} of its width or depth. Unless rock can lie beyond {}, those cells make up for something that the modelling lacks.",
                percent(share),
                percent(reach(&pinned)),
 Vec::from_iter(bounded(earth).map(|layer| format!("model.{}_bounds", earth.parameters[layer].name))).join(" or ")
            ));
        }
        if let share @ WIDESPREAD.. = skinned(earth, model) {
            doubts.push(format!(
                "A thin fast skin has grown under the fixed cells, along {} of the line. Unless the floor is that hard, it makes up for something that the modelling lacks.",
                percent(share)
            ));
        }
        doubts
    }

    fn of_records(&self) -> Vec<String> {
        let Self { problem, conditioning, .. } = self;
        let mut doubts = self.problem.doubts.clone();
        let is_balanced = conditioning.has_found(Fault::Balanced);
        if is_balanced && !self.is_fitted() && self.waves() > self.noise() {
            doubts.push("The traces were balanced. If that was by an automatic gain, which changes along each trace, it cannot be undone: use the records from before it.".into());
        }
        if conditioning.unheeded_spreading().is_some() {
            doubts.push("Amplitudes fall off as a point source's do, and only their trend was corrected. Set survey.point_sources = true.".into());
        }
        let kept = conditioning.kept();
        let dropped = kept.iter().filter(|&&kept| !kept).count() as f64 / kept.len() as f64;
        if dropped > MOST_DROPPED {
            doubts.push(format!("{} of the traces were dropped: see traces.csv.", percent(dropped)));
        }
        if !problem.data.validation.are_withheld && problem.schedule.distinct.len() < 3 {
            let doubt =
                "A wrong model can fit so few frequencies, and the files hold no others to test it by. Supply more.";
            doubts.push(doubt.into());
        } else if problem.schedule.highest() < NARROW * problem.schedule.distinct[0] {
            doubts.push("A wrong model can fit so narrow a band, and the frequencies beside it too. Widen inversion.band or inversion.cycles.".into());
        }
        doubts
    }
}
