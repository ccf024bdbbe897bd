//! Files that are kept in memory, and files that are streamed.

use std::path::Path;

use fwi_survey::io::{Component, Geometry, Position, Trace, write_traces};
use fwi_survey::operators::{Grid, Top};
use fwi_survey::{Description, Files, Frame, Kinds, Reader, Records, Request, Result, Treatment};

fn write_shot(path: &Path) {
    let trace = |channel: i32| {
        let at = |x: f64| Position { x, y: 0.0, z: 10.0 };
        let offset = 100.0 + 25.0 * f64::from(channel);
        let mut geometry = Geometry::new(at(0.0), at(offset));
        geometry.component = Component::Pressure;
        let pulse = |sample: i32| {
            let late = 40.0 * (0.002 * f64::from(sample) - 0.1 - offset / 1500.0);
            late * (-late * late).exp()
        };
        Ok(Trace::new(geometry, 0.002, (0..400).map(pulse).collect()))
    };
    write_traces(path, (1..=12).map(trace)).unwrap();
}

fn read(description: &Description) -> Result<Records> {
    let frame = Frame::new(Grid::new((10, 45), (10.0, 10.0), Top::Absorbing).unwrap(), (0.0, 0.0));
    let reader = Reader::new(description, frame, Kinds::ACOUSTIC, 1500.0, &mut Vec::new())?;
    Ok(Records::read(&reader, &Request::new(&[10.0, 14.0], &Treatment::default()), &mut Vec::new())?.1)
}

#[test]
fn a_file_that_fits_is_read_once_and_one_that_does_not_gives_the_same_spectra() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("shot.sgy");
    write_shot(&path);
    let kept = Description::of(Files::of_paths([&path]));
    let without_room = Files::of_paths([&path]);
    without_room.set_room(0.0);
    let streamed = Description::of(without_room);
    let spectra = read(&kept).unwrap().values;
    assert_eq!(read(&streamed).unwrap().values, spectra);

    std::fs::remove_file(&path).unwrap();
    assert_eq!(read(&kept.clone()).unwrap().values, spectra);
    assert!(read(&streamed).err().unwrap().to_string().contains("shot.sgy"));
}
