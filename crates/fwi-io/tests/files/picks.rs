use super::*;

fn read(text: &str) -> Result<Vec<(TraceName, f64, Option<f64>)>, String> {
    let rows = read_picks(&Folder::new().with("picks", text)).map_err(|error| error.to_string())?;
    let rounded = |seconds: f64| (seconds * 1e9).round() / 1e9;
    Ok(rows.iter().map(|row| (row.trace, rounded(row.time), row.uncertainty.map(rounded))).collect())
}

#[test]
fn a_table_is_read_by_its_headings_and_a_row_without_a_time_is_no_pick() {
    for text in [
        "shot,channel,time,uncertainty\n7,2,0.0125,0.001\n7,3,,\n",
        "\u{feff}Line 4\r\nTime (ms);Channel;FFID;Error (ms)\r\n12,5;2;7;1\r\nNaN;3;7;1\r\n",
        "shot channel time earliest latest\n7.0 2 0.0125 0.0115 0.0135\n",
    ] {
        assert_eq!(read(text), Ok(vec![(TraceName::Numbers { shot: 7, channel: 2 }, 0.0125, Some(0.001))]), "{text}");
    }
}

const SGT: &str = "3 # shot/geophone points\n#x y\n-4.5 0.9\n0 0.2\n2 0\n2 # measurements\n#g s t valid\n3 1 0.008 1\n2 1 0.005 0\n0\n";

#[test]
fn an_sgt_file_names_its_traces_by_distance() {
    assert_eq!(read(SGT), Ok(vec![(TraceName::Distances { source: -4.5, receiver: 2.0 }, 0.008, None)]));
}

#[test]
fn broken_picks_name_their_line() {
    for (text, cause) in [
        ("1,2,0.01\n".to_owned(), "names the columns shot, channel and time"),
        ("shot,channel,time\n1,2.5,0.01\n".into(), "line 2: the channel is 2.5"),
        ("shot,channel,time\n1,2,0,01\n".into(), "line 2 has 4 columns"),
        ("shot,channel,time\n1,2,0.01\n1,3,soon\n".into(), "line 3, column 3"),
        (SGT.replace("3 1 0.008", "0 1 0.008"), "line 8: there is no sensor 0"),
        (SGT.replace("0.008", "0,008"), "decimal points"),
        (SGT.replace("2 # meas", "9 # meas"), "ends after 3 picks"),
    ] {
        assert!(read(&text).is_err_and(|message| message.contains(cause)), "{text}: {:?}", read(&text));
    }
}

#[test]
fn units_and_other_names_of_the_uncertainty_are_understood() {
    let sgt = |sensors: &str, x: &str, headings: &str, values: &str| {
        format!("2\n#{sensors}\n0 -5\n{x} -7\n1\n#s g {headings}\n1 2 {values}\n")
    };
    for text in [
        sgt("x y", "2", "t/ms err", "8 2"),
        sgt("X/mm Y/m", "2000", "t/s std/ms", "0.008 2"),
        sgt("x z", "2", "t/(ms) error/%", "8 25"),
    ] {
        assert_eq!(
            read(&text),
            Ok(vec![(TraceName::Distances { source: 0.0, receiver: 2.0 }, 0.008, Some(0.002))]),
            "{text}"
        );
        assert_eq!(read_picks(&Folder::new().with("a", text)).unwrap()[0].elevations, Some([-5.0, -7.0]));
    }
    assert!(read(&sgt("x y", "2", "t/days", "8")).unwrap_err().contains("\"days\" of the column t"));
    assert_eq!(read("shot,channel,time (ms),uncertainty\n1,1,170,5\n").unwrap()[0].2, Some(0.005));
}
