//! SPS files of both revisions.

use super::*;

/// A point 2 m down under an elevation of 100 m, whose easting is ten times its number.
fn point(is_new: bool, letter: char, number: u32) -> String {
    let start = if is_new {
        format!("{:10.2}{:10.2}  1G1    {:4.1}", 7.0, f64::from(number), 2.0)
    } else {
        format!("{:<16}{number:8}1G1    {:4.1}", "L7", 2.0)
    };
    format!("{letter}{start:<45}{:9.1}{:10.1}{:6.1}\n", 10.0 * f64::from(number), 5e6, 100.0)
}

/// A record of a source point, with channels 1 to 3 on three points from the `first`.
fn relation(is_new: bool, record: u32, source: u32, first: u32) -> String {
    let last = first + 2;
    if is_new {
        format!("X     1{record:8}11{0:10.2}{source:7}.001{1:5}{2:5}1{0:10.2}{first:7}.00{last:7}.001\n", 7.0, 1, 3)
    } else {
        format!("X     1{record:4}11{0:<16}{source:8}1{1:4}{2:4}1{0:<16}{first:8}{last:8}1\n", "L7", 1, 3)
    }
}

#[test]
fn relations_give_each_trace_of_a_moving_spread_its_points() {
    for is_new in [true, false] {
        let folder = Folder::new();
        let receivers = String::from_iter((101..=105).map(|number| point(is_new, 'R', number)));
        let sources = point(is_new, 'S', 100) + &point(is_new, 'S', 102);
        let relations = relation(is_new, 11, 102, 103) + &relation(is_new, 12, 100, 101);
        let xs = |table: &StationTable| Vec::from_iter(table.positions.iter().map(|at| at.x));

        let (points, links) = (folder.with("l.r01", &receivers), folder.with("l.x01", &relations));
        assert_eq!(read_positions(&points).unwrap()[4], Position { x: 1050.0, y: 5e6, z: -98.0 });
        let table = StationTable::read_as(&points, Role::Receiver, Some(&links)).unwrap();
        assert_eq!(xs(&table), [1030.0, 1040.0, 1050.0, 1010.0, 1020.0, 1030.0]);
        assert_eq!(
            (table.shots.unwrap(), table.channels.unwrap()),
            (vec![11, 11, 11, 12, 12, 12], vec![1, 2, 3, 1, 2, 3])
        );

        let whole =
            folder.with("l.sps", format!("H00 SPS\n{:<32}0.5\n{receivers}{sources}{relations}", "H201Factor to metre"));
        let table = StationTable::read_as(&whole, Role::Source, None).unwrap();
        assert_eq!((xs(&table), table.shots), (vec![510.0, 500.0], Some(vec![11, 12])));

        let refusal = |role, links| StationTable::read_as(&points, role, links).unwrap_err().to_string();
        assert!(refusal(Role::Source, None).contains("no source points"));
        let beyond = folder.with("b", relation(is_new, 11, 100, 104));
        assert!(refusal(Role::Receiver, Some(&beyond)).contains("line 1: there is no receiver point 106"));
    }
}
