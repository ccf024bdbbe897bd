//! One trace of the files, as its header describes it.

use fwi_io::{Component, Geometry, Position, Role};
use fwi_operators::Kind;

use crate::Files;

/// A position as a key.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Place([u64; 3]);

impl Place {
    pub fn of(at: Position) -> Self {
        Self([at.x, at.y, at.z].map(|metres| (metres + 0.0).to_bits()))
    }
}

/// A trace's place in the data: the index of its file, and its number there from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct TraceId {
    /// The index of its file.
    pub file: usize,
    /// Its number in that file, from 1.
    pub number: usize,
}

impl TraceId {
    /// What messages call the trace.
    pub fn describe(self, files: &Files) -> String {
        format!("{}, trace {}", files.names()[self.file], self.number)
    }
}

/// One trace, with what the config says in place of its header.
#[derive(Clone, Copy, Debug)]
pub struct Entry {
    /// Where it is in the files.
    pub id: TraceId,
    /// Its stations and its component.
    pub geometry: Geometry,
    /// What the trace records, in this run. A trace that is marked as dead has no kind.
    pub kind: Option<Kind>,
    /// The record number of its header.
    pub record: i32,
    /// The channel number of its header.
    pub channel: i32,
}

impl Entry {
    /// Whether its header says that it recorded the ground.
    pub fn is_live(&self) -> bool {
        !matches!(self.geometry.component, Component::Dead | Component::Auxiliary)
    }

    /// Its source or its receiver.
    pub fn station(&self, role: Role) -> Position {
        if role == Role::Source { self.geometry.source } else { self.geometry.receiver }
    }

    /// From its source to its receiver, in metres.
    pub fn distance(&self) -> f64 {
        let Geometry { source: from, receiver: to, .. } = self.geometry;
        (to.x - from.x).hypot(to.y - from.y).hypot(to.z - from.z)
    }

    /// What it has in common with the traces that it would be stacked with.
    pub(crate) fn stack(&self) -> (Place, Place, Component) {
        (Place::of(self.geometry.source), Place::of(self.geometry.receiver), self.geometry.component)
    }

    /// Whether another trace is of the same record.
    pub fn is_of_shot(&self, other: &Self) -> bool {
        (self.id.file, self.record, self.geometry.source) == (other.id.file, other.record, other.geometry.source)
    }
}
