//! Whether a result can be trusted, and what was done to the records to reach it.

use fwi_records::{Corrections, Fit, Layout};
use fwi_survey::Repair;
use ndarray::Array2;

use crate::misfit::Validation;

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

/// Where the records have measured a result.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Seen {
    /// From 0 to 1, how far the records and not the start decide the smooth velocities of each cell. It is 0 in the fixed cells.
    pub share: Array2<f64>,
    /// The free cells whose share is under a half.
    pub is_unseen: Array2<bool>,
    /// How deep the share stays over a half in most columns between the stations, in metres below the topography or else the first row.
    pub depth: f64,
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
    /// Where the records have measured the result. Every run of a [`Plan`](crate::Plan) has it.
    pub seen: Option<Seen>,
    /// Whether the result leaves waves unexplained, beside the noise.
    pub(crate) lacks_waves: bool,
}
