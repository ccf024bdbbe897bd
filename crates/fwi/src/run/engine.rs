//! What the two engines have in common.

use super::recorder::Recorder;
use crate::data::Cache;
use crate::error::Result;
use crate::misfit::Conditioning;
use crate::strategy::{Problem, Report, Resources, Stage};

/// One stage, and what an engine needs to fit it.
#[derive(Clone, Copy)]
pub struct Task<'a> {
    pub problem: &'a Problem,
    pub conditioning: &'a Conditioning<'a>,
    pub stage: &'a Stage,
    /// The stage's frequencies, and then all that may follow them. They tell a cache what to keep.
    pub coming: &'a [f64],
    pub within: Resources,
}

/// A way to fit the records of a stage.
pub trait Engine {
    /// Goes on from the recorder's estimate. It leaves its result there, with a visit for each frequency.
    fn fit(&mut self, task: Task, observed: &mut Cache, recorder: &mut Recorder) -> Result<Report>;
}
