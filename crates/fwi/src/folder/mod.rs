//! Output folders, in which fwi deletes or replaces only the files that it wrote.

mod manifest;

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

pub use self::manifest::Writer;
use self::manifest::{Entry, MANIFEST, Manifest};
use crate::error::{Context, Error, Result, bail};

pub(crate) const CONFIG: &str = "config.toml";
/// The file that is written last, so its presence means that the run is complete.
pub(crate) const SUMMARY: &str = "summary.json";
/// A checkpoint is fwi's even if it has been damaged, so that `--force` can start again.
pub(crate) const CHECKPOINT: &str = "checkpoint.fwi";

/// What to do with the results that a folder already holds. An input, or any file that fwi did not write, is never replaced.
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
///
/// It keeps a manifest of the files that fwi wrote there, and touches no other. A file that has been changed since is the user's.
pub struct Folder {
    path: PathBuf,
    writer: Writer,
    manifest: Manifest,
    inputs: Vec<PathBuf>,
    /// Whether a file has been written, so that the manifest lacks its digest.
    has_written: bool,
    /// The system releases it however the process ends.
    _lock: Option<File>,
}

impl Folder {
    /// Locks a folder for a command, and makes it if need be. The `inputs` are never replaced, whoever wrote them.
    pub fn open(path: &Path, writer: Writer, inputs: &[PathBuf]) -> Result<Self> {
        fs::create_dir_all(path)
            .map_err(Error::input)
            .with_context(|| format!("cannot make the folder {}", path.display()))?;
        // Some systems cannot lock a folder, and runs are then trusted to keep apart.
        let lock = File::open(path).ok();
        if let Some(Err(TryLockError::WouldBlock)) = lock.as_ref().map(File::try_lock) {
            bail!("another run is writing to {}: wait for it, or choose another folder", path.display());
        }
        let manifest = Manifest::read(path)?;
        Ok(Self { path: path.into(), writer, manifest, inputs: inputs.to_vec(), has_written: false, _lock: lock })
    }

    /// The path of a file in it.
    pub fn join(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }

    /// Whether it has a manifest. The releases that wrote checkpoints up to version 3 wrote none.
    pub(crate) fn has_manifest(&self) -> bool {
        self.join(MANIFEST).exists()
    }

    /// Takes some files for its own, as they are now.
    pub(crate) fn adopt(&mut self, names: impl IntoIterator<Item = String>) {
        self.manifest.files.extend(names.into_iter().map(|name| (name, Entry { writer: self.writer, digest: None })));
    }

    fn is_input(&self, name: &str) -> bool {
        let path = self.join(name);
        path.is_file()
            && self.inputs.iter().any(|input| input.is_file() && same_file::is_same_file(input, &path).unwrap_or(false))
    }

    /// Whether a file of this name may be written. The system tells which names are the same, since some ignore their case.
    pub fn is_free(&self, name: &str) -> bool {
        self.join(name).symlink_metadata().is_err() || (self.manifest.files.contains_key(name) && !self.is_input(name))
    }

    /// Refuses a name that is not free.
    pub(crate) fn check(&self, name: &str) -> Result<()> {
        let path = self.join(name);
        if self.is_input(name) {
            bail!("{} is an input, and the results would replace it: choose another --out", path.display());
        }
        if !self.is_free(name) {
            bail!("{} exists, and is not as fwi wrote it: move it away, or choose another --out", path.display());
        }
        Ok(())
    }

    /// Makes room for a new run that cannot do without some files: it removes those, and all that its command wrote before.
    ///
    /// Unless what exists is to be replaced, it refuses with the `advice`.
    pub fn clear(&mut self, needed: &[impl AsRef<str>], existing: Existing, advice: &str) -> Result<()> {
        needed.iter().try_for_each(|name| self.check(name.as_ref()))?;
        let is_needed = |name: &str| needed.iter().any(|other| other.as_ref() == name);
        let earlier = self.manifest.files.iter().filter(|(name, entry)| entry.writer == self.writer || is_needed(name));
        let mut earlier = Vec::from_iter(earlier.map(|(name, _)| name.clone()).filter(|name| !self.is_input(name)));
        // The mark of a finished run goes first, so that an interruption leaves no run that looks finished and is not.
        earlier.sort_by_key(|name| name != SUMMARY);
        if let Some(name) = earlier.first().filter(|_| existing != Existing::Replace) {
            bail!("{} exists: {advice}", self.join(name).display());
        }
        for name in earlier {
            let path = self.join(&name);
            fs::remove_file(&path)
                .map_err(Error::input)
                .with_context(|| format!("cannot remove {}", path.display()))?;
            self.manifest.files.remove(&name);
        }
        Ok(())
    }

    /// Has `write` make the file of this name at the path that it is given. It refuses a name that is not free.
    pub fn write_with<E: Into<Error>>(&mut self, name: &str, write: impl FnOnce(&Path) -> Result<(), E>) -> Result<()> {
        self.check(name)?;
        // The name is listed first, so that no interruption leaves a file of ours that the manifest lacks.
        let earlier = self.manifest.files.insert(name.into(), Entry { writer: self.writer, digest: None });
        if !self.has_written || earlier.is_none_or(|entry| entry.digest.is_some()) {
            self.manifest.write(&self.path)?;
            self.has_written = true;
        }
        write(&self.join(name)).map_err(Into::into)
    }

    /// Writes a file. It refuses a name that is not free.
    pub fn write(&mut self, name: &str, bytes: impl AsRef<[u8]>) -> Result<()> {
        self.write_with(name, |path| fwi_io::write_atomically(path, |out| out.write_all(bytes.as_ref())))
    }

    /// Writes a file that a run can do without, if its name is free.
    pub fn offer(&mut self, name: &str, bytes: impl AsRef<[u8]>) -> Result<()> {
        if self.is_free(name) { self.write(name, bytes) } else { Ok(()) }
    }

    /// Writes a CSV file with a row for each item, under the names of their fields.
    pub(crate) fn write_table(
        &mut self,
        name: &str,
        rows: impl IntoIterator<Item = impl serde::Serialize>,
    ) -> Result<()> {
        self.write_with(name, |path| {
            fwi_io::write_atomically(path, |out| {
                let mut table = csv::Writer::from_writer(out);
                rows.into_iter().try_for_each(|row| table.serialize(row))?;
                table.flush()
            })
        })
    }
}

/// Notes what each file holds in the end, so that a later change is known for the user's.
impl Drop for Folder {
    fn drop(&mut self) {
        if self.has_written {
            let unsealed =
                self.manifest.files.iter_mut().filter(|(name, entry)| entry.digest.is_none() && *name != CHECKPOINT);
            unsealed.for_each(|(name, entry)| entry.digest = manifest::digest(&self.path.join(name)));
            // If this fails, the manifest on the disk still lists every file.
            self.manifest.write(&self.path).ok();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn open(folder: &tempfile::TempDir, writer: Writer) -> Folder {
        Folder::open(folder.path(), writer, &[]).unwrap()
    }

    fn read(folder: &tempfile::TempDir, name: &str) -> Option<String> {
        fs::read_to_string(folder.path().join(name)).ok()
    }

    #[test]
    fn replacing_removes_what_the_same_command_wrote_and_nothing_else() {
        let folder = tempfile::tempdir().unwrap();
        open(&folder, Writer::Pick).write("picks.csv", "picked").unwrap();
        let mut first = open(&folder, Writer::Invert);
        ["vp_cycle3.npy", "profile.csv"].into_iter().for_each(|name| first.write(name, "ours").unwrap());
        drop(first);
        fs::write(folder.path().join("vp_cycle3_keep.npy"), "ours").unwrap();
        fs::write(folder.path().join("profile.csv"), "edited").unwrap();

        let mut second = open(&folder, Writer::Invert);
        assert!(second.clear(&["vp.npy"], Existing::Keep, "force it").unwrap_err().to_string().ends_with("force it"));
        second.clear(&["vp.npy"], Existing::Replace, "").unwrap();
        second.offer("profile.csv", "ours again").unwrap();
        let found = ["vp_cycle3.npy", "vp_cycle3_keep.npy", "profile.csv", "picks.csv"].map(|name| read(&folder, name));
        assert_eq!(found.each_ref().map(Option::as_deref), [None, Some("ours"), Some("edited"), Some("picked")]);
    }

    #[test]
    fn a_needed_name_that_is_the_users_or_an_input_is_refused_before_anything_is_removed() {
        let folder = tempfile::tempdir().unwrap();
        open(&folder, Writer::Invert).write("vs.npy", "ours").unwrap();
        fs::write(folder.path().join("vp.npy"), "mine").unwrap();
        let refusal = open(&folder, Writer::Invert).clear(&["vp.npy"], Existing::Replace, "").unwrap_err();
        assert!(refusal.to_string().contains("vp.npy exists, and is not as fwi wrote it"));

        // A second name for one file is what a system that ignores case gives.
        fs::hard_link(folder.path().join("vs.npy"), folder.path().join("start.npy")).unwrap();
        let mut with_input = Folder::open(folder.path(), Writer::Invert, &[folder.path().join("start.npy")]).unwrap();
        assert!(with_input.clear(&["vs.npy"], Existing::Replace, "").unwrap_err().to_string().contains("is an input"));
        assert!(read(&folder, "vs.npy").is_some() && read(&folder, "vp.npy").is_some());
    }

    #[test]
    fn a_manifest_cannot_name_a_file_outside_its_folder() {
        let folder = tempfile::tempdir().unwrap();
        fs::create_dir(folder.path().join("out")).unwrap();
        fs::write(folder.path().join("mine"), "mine").unwrap();
        let text = r#"{ "version": 1, "files": { "../mine": { "writer": "invert", "digest": null } } }"#;
        fs::write(folder.path().join("out").join(MANIFEST), text).unwrap();
        let mut out = Folder::open(&folder.path().join("out"), Writer::Invert, &[]).unwrap();
        out.clear(&["vp.npy"], Existing::Replace, "").unwrap();
        assert!(read(&folder, "mine").is_some());
    }
}
