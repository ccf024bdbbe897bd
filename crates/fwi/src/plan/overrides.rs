//! What the config says of the geometry in place of the trace headers.

use std::collections::HashMap;

use fwi_io::{Component, Geometry, Position};

use super::placing::{Role, positions};
use crate::config::{Config, Files};
use crate::error::{Context, Result, bail};

/// The shots and traces so far.
#[derive(Default)]
struct Count {
    /// The file, record number and source of the current shot.
    current: Option<(usize, i32, Position)>,
    shots: usize,
    traces: usize,
}

/// Replaces the headers' positions by the config's. Those are matched by order, in each component apart.
pub struct Overrides<'a> {
    files: &'a Files,
    sources: Option<Vec<Position>>,
    receivers: Option<Vec<Position>>,
    /// For each component.
    progress: HashMap<Component, Count>,
}

impl<'a> Overrides<'a> {
    pub fn new(config: &Config, files: &'a Files) -> Result<Self> {
        let sources = config.survey.sources.as_ref().map(|stations| positions(Role::Source, stations)).transpose()?;
        let receivers =
            config.survey.receivers.as_ref().map(|stations| positions(Role::Receiver, stations)).transpose()?;
        Ok(Self { files, sources, receivers, progress: HashMap::new() })
    }

    pub fn apply(&mut self, geometry: &mut Geometry, (file, record): (usize, i32), component: Component) -> Result<()> {
        if self.files.elevations_are_depths {
            // A source's depth field is positive down either way, and such files leave it at zero.
            (geometry.source.z, geometry.receiver.z) = (geometry.source.z.abs(), -geometry.receiver.z);
        }
        let series = match component {
            Component::Vertical | Component::Inline | Component::Crossline => component,
            Component::Radial => Component::Inline,
            _ => Component::Unspecified,
        };
        let Count { current, shots, traces } = self.progress.entry(series).or_default();
        let identity = Some((file, record, geometry.source));
        let starts_shot =
            self.receivers.as_ref().map_or(*current != identity, |receivers| traces.is_multiple_of(receivers.len()));
        (*current, *shots) = (identity, *shots + usize::from(starts_shot));
        if let Some(sources) = &self.sources {
            geometry.source = *sources
                .get(*shots - 1)
                .with_context(|| format!("this is shot {shots}, but survey.sources lists {}", sources.len()))?;
        }
        if let Some(receivers) = &self.receivers {
            geometry.receiver = receivers[*traces % receivers.len()];
        }
        *traces += 1;
        geometry.source.z = self.files.source_depth.unwrap_or(geometry.source.z);
        geometry.receiver.z = self.files.receiver_depth.unwrap_or(geometry.receiver.z);
        Ok(())
    }

    pub fn finish(self) -> Result<()> {
        for &Count { shots, traces, .. } in self.progress.values() {
            if let Some(count) = self.receivers.as_ref().map(Vec::len).filter(|&count| !traces.is_multiple_of(count)) {
                bail!(
                    "survey.receivers lists {count} positions, but the {traces} traces are no whole number of such shots: leave it out to use the headers"
                );
            }
            if let Some(count) = self.sources.as_ref().map(Vec::len).filter(|&count| count != shots) {
                bail!(
                    "survey.sources lists {count} positions, but the files hold {shots} shots: leave it out to use the headers"
                );
            }
        }
        Ok(())
    }
}
