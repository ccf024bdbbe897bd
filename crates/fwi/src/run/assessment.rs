//! Whether a result can be trusted, and what was done to the records to reach it.

use fwi_records::{Corrections, Fit, Layout};
use ndarray::Array2;

use super::Outcome;
use super::verdict::{Fits, Signs};
use crate::data::{Fitting, Repair};
use crate::earth::{Estimate, QEstimate};
use crate::error::Result;
use crate::measures::distinct;
use crate::misfit::{Validation, Validator};
use crate::strategy::Problem;

/// How far a result can be trusted. It is judged by the records alone, never by a reference model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Verdict {
    /// The model predicts the records.
    Good,
    /// It predicts them only in part, or something else is amiss.
    Doubtful,
    /// It does not predict them.
    Failed,
}

/// `good`, `doubtful` or `failed`.
impl std::fmt::Display for Verdict {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::Good => "good",
            Self::Doubtful => "doubtful",
            Self::Failed => "failed",
        })
    }
}

/// The judgement of a finished run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Assessment {
    /// The judgement in one word.
    pub verdict: Verdict,
    /// The judgement in sentences: the evidence, then any likely cause with its remedy.
    pub reasons: Vec<String>,
    /// What the run found suspect, beyond [`Plan::warnings`](crate::Plan::warnings).
    pub warnings: Vec<String>,
    /// The frequencies at which the fit was measured, in Hz.
    pub frequencies: Vec<f64>,
    /// The traces, in the coordinates of the survey.
    pub layout: Layout,
    /// The fit of a plain simulation in the start.
    pub before: Fit,
    /// The fit of a plain simulation in the result.
    pub after: Fit,
    /// What the start leaves of the held-out traces, and the last model that was not fitted to them, as a geometric mean over
    /// the frequencies. There is none if no trace was held out.
    pub validation: Option<Validation>,
    /// The z of the sea floor in each column of an acoustic model, if it was stated or has been refined.
    pub sea_floor: Option<Vec<f64>>,
    /// The gains and delays of recorded traces.
    pub corrections: Option<Corrections>,
    /// Each fault of each recorded trace.
    pub repairs: Vec<Repair>,
    /// The density in kg/m³, of shape (nz, nx), if it followed Vp or was inverted.
    pub density: Option<Array2<f64>>,
    /// Q, of shape (nz, nx), if it was estimated or inverted.
    pub q: Option<Array2<f64>>,
    /// The estimate of Q below the water.
    pub(crate) q_estimate: QEstimate,
}

impl Assessment {
    /// Judges the state in which a run has ended.
    pub(super) fn of(problem: &Problem, state: &Outcome, validator: Validator) -> Result<Self> {
        let (Problem { forward, data, .. }, earth) = (problem, &problem.forward.earth);
        let (first, highest) = (earth.first_estimate(), state.decisions.highest(&problem.schedule));
        let fit = |estimate| validator.fit(estimate, highest, data.wavelet.fitting == Fitting::PerShot);
        let (before, after, frequencies) = (fit(&first)?, fit(&state.estimate)?, validator.frequencies(highest));
        // The ends of a band hold little signal, and must not decide alone.
        let held_out = |estimate: &Estimate| -> Result<f64> {
            let shares = validator.tallies(estimate, highest)?.into_iter().map(|tally| tally.judging().share());
            Ok(shares.product::<f64>().powf((frequencies.len() as f64).recip()))
        };
        let validation = if data.holdout.is_empty() {
            None
        } else {
            Some(Validation { before: held_out(&first)?, after: held_out(&state.approved)? })
        };
        let (per_shot, conditioning) =
            (validator.fit(&state.estimate, highest, true)?.unexplained, validator.conditioning);
        let fits = Fits { frequencies, before: &before, after: &after, per_shot, held_out: validation };
        let (verdict, reasons) = Signs::new(problem, state, fits, &conditioning).judge();

        let mut repairs =
            [data.records().map(|records| records.repairs.clone()).unwrap_or_default(), conditioning.repairs()]
                .concat();
        repairs.sort_by(|a, b| (&a.file, a.trace).cmp(&(&b.file, b.trace)));
        let left_out =
            distinct(state.visits.iter().filter(|own| own.iterations.is_empty()).map(|own| own.frequency).collect());
        let left_out = (!left_out.is_empty())
            .then(|| format!("{left_out:?} Hz were left out, since the records there are mostly noise"));
        let cut_off =
            format!("the band was ended at {highest} Hz, since above that no model predicted the held-out traces");
        let (cut_off, depths) = (highest.is_finite().then_some(cut_off), state.estimate.floor.iter());
        let (materials, columns) = (&earth.materials, &(0..earth.grid.shape().1));
        let (model, [density, q]) = (&state.estimate.model, materials.layers());
        Ok(Self {
            verdict,
            reasons,
            warnings: conditioning.warnings().into_iter().chain(left_out).chain(cut_off).collect(),
            frequencies: frequencies.to_vec(),
            layout: forward.layout().clone(),
            validation,
            sea_floor: earth.floor.as_ref().map(|_| depths.map(|depth| depth + earth.origin.0).collect()),
            before,
            after,
            repairs,
            density: materials
                .density(model, state.vp(), columns)
                .filter(|_| materials.derives_density() || density.is_some()),
            q: materials.q(model, conditioning.q, columns).filter(|_| materials.estimates_q() || q.is_some()),
            q_estimate: conditioning.q,
            corrections: conditioning.corrections,
        })
    }
}
