//! Output folders, which never lose an input or a result unasked.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

use crate::error::{Context, Error, Result, bail};

pub(crate) const CONFIG: &str = "config.toml";
/// The file that is written last, so its presence means that the run is complete.
pub(crate) const SUMMARY: &str = "summary.json";

/// What to do with the results that a folder already holds. An input is never replaced.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Existing {
    /// Leave them, and refuse to run.
    Keep,
    /// Remove them.
    Replace,
    /// Go on from their checkpoint. Without one, this is [`Self::Keep`].
    Resume,
}

/// An output folder that no other run is using.
pub struct Folder {
    path: PathBuf,
    /// The system releases it however the process ends.
    _lock: Option<File>,
}

impl Folder {
    pub fn open(path: &Path) -> Result<Self> {
        fs::create_dir_all(path)
            .map_err(Error::input)
            .with_context(|| format!("cannot make the folder {}", path.display()))?;
        // Some systems cannot lock a folder, and runs are then trusted to keep apart.
        let lock = File::open(path).ok();
        if let Some(Err(TryLockError::WouldBlock)) = lock.as_ref().map(File::try_lock) {
            bail!("another run is writing to {}: wait for it, or choose another folder", path.display());
        }
        Ok(Self { path: path.into(), _lock: lock })
    }

    pub fn join(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }

    /// Whether the file of this name is one of some others.
    pub fn holds_any(&self, name: &str, files: &[PathBuf]) -> bool {
        files.iter().any(|file| same_file(file, &self.join(name)))
    }

    /// Makes room for the files that `is_own` names. Nothing removes an input.
    pub fn clear(&self, is_own: impl Fn(&str) -> bool, inputs: &[PathBuf], old: Existing, advice: &str) -> Result<()> {
        let entries = fs::read_dir(&self.path).map_err(Error::input);
        let entries = entries.with_context(|| format!("cannot list {}", self.path.display()))?;
        let outputs = entries.flatten().filter(|entry| entry.file_name().to_str().is_some_and(&is_own));
        let mut found: Vec<PathBuf> = outputs.map(|entry| entry.path()).collect();
        // The mark of a finished run goes first, so that an interruption leaves no run that looks finished and is not.
        found.sort_by_key(|path| (!path.ends_with(SUMMARY), path.clone()));
        if let Some(path) = found.iter().find(|path| inputs.iter().any(|input| same_file(input, path))) {
            bail!("{} is an input, and the results would replace it: choose another --out", path.display());
        }
        match found.first() {
            Some(path) if old != Existing::Replace => bail!("{} exists: {advice}", path.display()),
            _ => found.iter().try_for_each(|path| {
                fs::remove_file(path).map_err(Error::input).with_context(|| format!("cannot remove {}", path.display()))
            }),
        }
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) -> Result<()> {
        Ok(fwi_io::write_atomically(&self.join(name), |out| out.write_all(bytes.as_ref()))?)
    }

    /// Writes a CSV file with a row for each item, under the names of their fields.
    pub fn write_table(&self, name: &str, rows: impl IntoIterator<Item = impl serde::Serialize>) -> Result<()> {
        Ok(fwi_io::write_atomically(&self.join(name), |out| {
            let mut table = csv::Writer::from_writer(out);
            rows.into_iter().try_for_each(|row| table.serialize(row))?;
            table.flush()
        })?)
    }
}

fn same_file(a: &Path, b: &Path) -> bool {
    a.canonicalize().is_ok_and(|a| b.canonicalize().is_ok_and(|b| a == b))
}
