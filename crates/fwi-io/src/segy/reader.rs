use super::fields::{Fields, HeaderLayout, SecondAxis};
use super::layout::Layout;
use super::{TEXT_BYTES, TRACE_HEADER_BYTES, floats, section};
use crate::error::refuse;
use crate::file::Input;
use crate::{Angle, Component, Doubt, Error, Format, Geometry, Memory, Position, Trace};

/// Reads the traces of a SEG-Y or SU file in turn.
#[derive(Debug)]
pub(crate) struct Reader {
    input: Input,
    pub layout: Layout,
    fields: HeaderLayout,
    position: u64,
    /// Whether any trace says that it is seismic, once that had to be known.
    has_seismic: Option<bool>,
    /// Whether the coordinates that are called degrees can all be degrees, once that had to be known.
    has_degrees: Option<bool>,
}

/// The identification codes of "other", and of tables and fields that are not seismic.
fn is_other(code: i64) -> bool {
    matches!(code, -1 | 22..=41)
}

impl Reader {
    pub fn open(mut input: Input, fields: HeaderLayout, doubts: &mut Vec<Doubt>) -> Result<Self, Error> {
        let mut layout = Layout::detect(&mut input, fields.encoding)?;
        if fields.encoding.is_none()
            && let Some(found) = floats::other_encoding(&mut input, &layout)?
        {
            Doubt::Encoding { stated: std::mem::replace(&mut layout.encoding, found), found }.note(doubts);
        }
        let mut reader =
            Self { input, fields, position: layout.first_trace, layout, has_seismic: None, has_degrees: None };
        reader.set_fields(fields).map(|()| reader)
    }

    pub fn set_fields(&mut self, fields: HeaderLayout) -> Result<(), Error> {
        if let Some(position) = fields.positions().into_iter().find(|position| !(1..=237).contains(position)) {
            refuse!(&self.input.path, "a header field cannot start at byte {position}: use 1 to 237");
        }
        self.fields = fields;
        Ok(())
    }

    pub fn grid(&mut self) -> Result<section::StatedGrid, Error> {
        Ok(if self.layout.format == Format::Su {
            section::of_su(Fields(&self.input.bytes(0, TRACE_HEADER_BYTES)?, self.layout.order))
        } else {
            section::of_text(&self.input.bytes(0, TEXT_BYTES)?)
        })
    }

    pub fn read(&mut self, with_samples: bool, doubts: &mut Vec<Doubt>) -> Result<Trace, Error> {
        let (header, count) = self.layout.header(&mut self.input, self.position)?;
        let (fields, start) = (Fields(&header, self.layout.order), self.position + header.len() as u64);
        let bytes = self.layout.encoding.bytes_of(count);
        self.position = start + bytes;
        let angle = self.angle(fields, doubts)?;
        let mut trace = Trace::new(self.geometry(fields, angle.is_some(), doubts), 0.0, Vec::new());
        trace.geometry.component = match fields.signed(29, 2) {
            // Some writers give every trace such a code, and mean nothing by it.
            code if is_other(code) && self.has_seismic()? => Component::Auxiliary,
            code => Component::from_code(code),
        };
        if with_samples {
            Memory::check(&self.input.path, 16.0 * count as f64)?;
            trace.samples = self.layout.encoding.decode(self.layout.order, &self.input.bytes(start, bytes)?);
            // The weighting factor. Old files may hold anything there, but no recorder shifts by more bits than a float has.
            if let shift @ 1..=64 = fields.signed(169, 2) {
                trace.samples.iter_mut().for_each(|sample| *sample *= 0.5_f64.powi(shift as i32));
            }
        }

        // An interval above 32767 microseconds is only believed if nothing else gives one.
        let own = |microseconds: f64| Some(microseconds * 1e-6).filter(|&interval| interval > 0.0);
        let (stated, unsigned) = (own(fields.signed(117, 2) as f64), own(fields.unsigned(117, 2) as f64));
        let exact = fields.extension().and_then(|extension| own(extension.double(145)?));
        let layout = &self.layout;
        if let (Some(file), Some(trace), None, false) = (layout.interval, stated, exact, layout.ragged)
            && (file - trace).abs() >= 0.999e-6
            && file < 0.032768
        {
            Doubt::Intervals { file, trace }.note(doubts);
        }
        trace.interval =
            exact.or(if layout.ragged { stated.or(layout.interval) } else { layout.interval.or(stated) }).or(unsigned);
        trace.delay = scaled(fields.signed(109, 2), if layout.revision > 0 { fields.signed(215, 2) } else { 1 }) * 1e-3;
        (trace.record, trace.channel) = (fields.signed(9, 4) as i32, fields.signed(13, 4) as i32);
        let extended = fields.extension().and_then(|more| i32::try_from(more.signed(17, 8)).ok());
        trace.record = extended.filter(|&record| record != 0).unwrap_or(trace.record);
        (trace.angle, trace.geographic) = (angle, angle.is_some());
        let is_correlated = layout.is_correlated || fields.signed(125, 2) == 2;
        trace.sweep = fields.sweep(127, 135).or(layout.sweep).filter(|_| !is_correlated);
        Ok(trace)
    }

    /// The unit of a trace's coordinates, if they are angles on the globe.
    fn angle(&mut self, fields: Fields, doubts: &mut Vec<Doubt>) -> Result<Option<Angle>, Error> {
        let stated = Angle::from_code(fields.signed(89, 2));
        if stated == Some(Angle::Degrees) && self.has_degrees.is_none() {
            let beyond = self.find(|reader, fields| {
                let Geometry { source: from, receiver: to, .. } = reader.geometry(fields, true, &mut Vec::new());
                let limits = [(from.x, 360.0), (to.x, 360.0), (from.y, 90.0), (to.y, 90.0)];
                limits.into_iter().find(|(value, limit)| value.abs() > *limit).map(|(value, _)| value)
            })?;
            beyond.iter().for_each(|&coordinate| Doubt::NoDegrees { coordinate }.note(doubts));
            self.has_degrees = Some(beyond.is_none());
        }
        Ok(stated.filter(|&angle| angle != Angle::Degrees || self.has_degrees == Some(true)))
    }

    fn geometry(&self, fields: Fields, is_angle: bool, doubts: &mut Vec<Doubt>) -> Geometry {
        let (at, standard) = (self.fields, HeaderLayout::default());
        let mut scalar = |given: Option<i32>, position: usize| match (given, fields.signed(position, 2)) {
            (Some(given), _) => given.into(),
            (None, -3) => {
                Doubt::ScalarExponent.note(doubts);
                -1000
            }
            (None, stated) => stated,
        };
        let (along, up) = (scalar(at.coordinate_scalar, 71), scalar(at.elevation_scalar, 69));
        let length = self.layout.unit;
        // The extension holds some fields again, as doubles that need no scalar.
        let extension = fields.extension().filter(|_| at.positions() == standard.positions());
        let exact = |position: usize| extension.and_then(|extension| extension.double(position));
        let field = |position: usize, scalar: i64, extended: usize| {
            exact(extended).unwrap_or(scaled(fields.signed(position, 4), scalar))
        };
        let across = |position, extended| field(position, along, extended) * if is_angle { 1.0 } else { length };
        let height = |position, extended| field(position, up, extended) * length;
        let mut source = Position {
            x: across(at.source_x, 97),
            y: across(at.source_y, 105),
            z: height(at.source_depth, 57) - height(at.source_elevation, 49),
        };
        let buried = exact(41).unwrap_or(0.0) * length;
        let mut receiver = Position {
            x: across(at.receiver_x, 113),
            y: across(at.receiver_y, 121),
            z: buried - height(at.receiver_elevation, 33),
        };

        let repeats_depths =
            source.y == source.z && receiver.y == -receiver.z && source.y.min(receiver.y) >= 0.0 && !is_angle;
        let down = match at.y {
            Some(SecondAxis::Depth) => Some(1.0),
            Some(SecondAxis::Elevation) => Some(-1.0),
            None if repeats_depths => Some(1.0),
            _ => None,
        };
        for (position, down) in [&mut source, &mut receiver].into_iter().zip([down; 2].into_iter().flatten()) {
            (position.y, position.z) = (0.0, down * position.y + 0.0);
        }
        let surface = height(at.source_elevation, 49);
        let is_buried = surface != 0.0 && height(at.source_depth, 57) > 0.0;
        Geometry { surface_elevation: is_buried.then_some(surface), ..Geometry::new(source, receiver) }
    }

    fn has_seismic(&mut self) -> Result<bool, Error> {
        let is_seismic =
            |code| !is_other(code) && !matches!(Component::from_code(code), Component::Dead | Component::Auxiliary);
        if self.has_seismic.is_none() {
            self.has_seismic = Some(self.find(|_, fields| is_seismic(fields.signed(29, 2)).then_some(()))?.is_some());
        }
        Ok(self.has_seismic == Some(true))
    }

    /// The first thing that `test` finds in the headers of the file's traces.
    fn find<T>(&mut self, test: impl Fn(&Self, Fields) -> Option<T>) -> Result<Option<T>, Error> {
        let mut at = self.layout.first_trace;
        for _ in 0..self.layout.traces {
            let (header, count) = self.layout.header(&mut self.input, at)?;
            if let found @ Some(_) = test(self, Fields(&header, self.layout.order)) {
                return Ok(found);
            }
            at += header.len() as u64 + self.layout.encoding.bytes_of(count);
        }
        Ok(None)
    }
}

/// Zero means one, and a negative scalar divides.
fn scaled(value: i64, scalar: i64) -> f64 {
    if scalar < 0 { value as f64 / -scalar as f64 } else { (value * scalar.max(1)) as f64 }
}
