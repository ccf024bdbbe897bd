//! What a run leaves behind.

mod checkpoint;
mod folder;
mod pictures;
mod progress;
mod recorder;
mod report;
mod results;
mod score;

pub use self::checkpoint::{Checkpoint, Inputs};
pub use self::folder::{Folder, refuse_to_replace};
pub use self::pictures::survey as survey_picture;
pub use self::progress::Progress;
pub use self::recorder::Recorder;
pub use self::results::{write_model, write_results};

pub const CHECKPOINT: &str = "checkpoint.fwi";
pub const CONFIG: &str = "config.toml";
/// Written last, so its presence means that the run is complete.
pub const SUMMARY: &str = "summary.json";

/// Whether `invert` writes a file of this name.
pub fn is_result(name: &str) -> bool {
    let others = [
        "history.csv",
        "criteria.csv",
        "report.html",
        "vp.npy",
        "vs.npy",
        "poisson.npy",
        "vp.png",
        "vs.png",
        "poisson.png",
    ];
    [CHECKPOINT, CONFIG, SUMMARY].contains(&name)
        || others.contains(&name)
        || ((name.starts_with("vp_cycle") || name.starts_with("vs_cycle")) && name.ends_with(".npy"))
}
