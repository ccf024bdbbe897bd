//! The first breaks of a job's records, and what tomography made of them.

use std::path::Path;

use fwi_records::{Pair, Pick};
use fwi_tomography::Tomogram;
use ndarray::Array2;

use crate::error::Result;
use crate::folder::{Existing, Folder};

const TABLE: &str = "picks.csv";

/// When the first wave reached each trace of one component: the pressure, or else the vertical motion.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FirstBreaks {
    /// The traces, in the order of the files.
    pub traces: Vec<Picked>,
    /// The dominant period of the first waves, in seconds.
    pub period: f64,
    /// A few shots from along the line, to look at.
    pub shots: Vec<PickedShot>,
    /// What is suspect in the input.
    pub warnings: Vec<String>,
    pub(crate) inputs: Vec<std::path::PathBuf>,
}

/// One trace.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Picked {
    /// The record number of its header. If those do not tell the shots apart, they are counted from 1.
    pub shot: i32,
    /// The channel number of its header. If those do not tell the traces apart, they are counted from 1 in each shot.
    pub channel: i32,
    /// Its stations, with x along the line.
    pub pair: Pair,
    /// Its first break. A trace that cannot be picked has none.
    pub pick: Option<Pick>,
}

/// The beginning of one shot's traces.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PickedShot {
    /// Its indices in [`FirstBreaks::traces`], in order along the line.
    pub traces: Vec<usize>,
    /// The times of the first and the last sample, in seconds after the shot.
    pub times: (f64, f64),
    /// Of shape (samples, traces). Each trace is scaled by its size around its pick.
    pub samples: Array2<f64>,
}

/// How a starting Vp was found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Tomography {
    /// The first breaks that it was found from.
    pub breaks: FirstBreaks,
    /// The seconds by which all picks are late, since the wavelet begins after the shot. They were taken out.
    pub delay: f64,
    /// The velocities, with a residual for each trace that has a pick, in their order.
    pub tomogram: Tomogram,
}

impl FirstBreaks {
    /// The traces that have a pick, each with its pick.
    pub fn picks(&self) -> impl Iterator<Item = (&Picked, Pick)> + Clone {
        self.traces.iter().filter_map(|trace| Some((trace, trace.pick?)))
    }

    /// Writes `picks.csv` into a folder, and any `attachments` as (file name, content).
    pub fn save(&self, folder: impl AsRef<Path>, existing: Existing, attachments: &[(String, Vec<u8>)]) -> Result<()> {
        let folder = Folder::open(folder.as_ref())?;
        let is_output = |name: &str| name == TABLE || attachments.iter().any(|file| file.0 == name);
        folder.clear(is_output, &self.inputs, existing, "choose another --out, or add --force to replace it")?;
        attachments.iter().try_for_each(|(name, content)| folder.write(name, content))?;
        let row = |(trace, pick): (&Picked, Pick)| {
            format!("{},{},{},{}\n", trace.shot, trace.channel, pick.time as f32, pick.uncertainty as f32)
        };
        let rows: String = self.picks().map(row).collect();
        folder.write(TABLE, format!("shot,channel,time,uncertainty\n{rows}"))
    }
}
