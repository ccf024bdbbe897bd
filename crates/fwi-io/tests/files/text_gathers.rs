//! Gathers that were saved as text.

use super::*;

/// Three channels of 20 samples under some `headings`, with a first column of any `time` for each row.
fn table(headings: &str, time: impl Fn(i32) -> String, separator: &str) -> String {
    let row = |k: i32| time(k) + &[k % 3, -k, 7].map(|value| format!("{value}.5")).join(separator) + "\n";
    format!("Line 4, recorded on 2018/06/06 with 24 geophones\n\n{headings}\n") + &String::from_iter((0..20).map(row))
}

fn read(text: &str) -> Result<Vec<Trace>, String> {
    read_all(&Folder::new().with("shot12.txt", text)).map_err(|error| error.to_string())
}

#[test]
fn a_column_is_a_channel_and_a_first_one_may_hold_the_times() {
    let none = |_| String::new();
    for (text, interval, delay) in [
        (table("Channel 1\tChannel 2\tChannel 3", none, "\t"), None, 0.0),
        (table("Channel 1 Channel 2 Channel 3", none, "  "), None, 0.0),
        (table("1,2,3", none, ","), None, 0.0),
        (table("a;b;c", none, ";").replace(".5", ",5"), None, 0.0),
        (table("Time (ms),1,2,3", |k| format!("{},", 2 * k - 4), ","), Some(0.002), -0.004),
        (table("sample,a,b,c", |k| format!("{k},"), ","), None, 0.0),
    ] {
        let traces = read(&text).unwrap();
        assert_eq!((traces.len(), traces[1].record, traces[1].channel), (3, 12, 2), "{text}");
        assert_eq!(
            (traces[1].interval, traces[1].delay, traces[1].samples.len(), traces[1].samples[3]),
            (interval, delay, 20, -3.5)
        );
    }
}

#[test]
fn columns_keep_their_numbers_in_any_order_and_remarks_are_passed_over() {
    let rows = String::from_iter((0..20).map(|k| format!("{},0.{k:03},{},fine\n", k % 2, -k)));
    let traces = read(&format!("ch7,t,ch3,remark\n{rows}")).unwrap();
    let found = Vec::from_iter(traces.iter().map(|own| (own.channel, own.interval, own.samples[3])));
    assert_eq!(found, [(7, Some(0.001), 1.0), (3, Some(0.001), -3.0)]);
}

#[test]
fn a_damaged_row_is_refused_and_does_not_shift_the_times() {
    let text = table("t,a,b,c", |k| format!("0.{k:03},"), ",");
    for (damaged, cause) in [
        (text.replace("0.000,0.5", "0.000,n/a"), "line 4, column 2"),
        (text.replace("0.004,1.5,", "0.004,"), "line 8 has 3 columns"),
        (text.replace("0.009,0.5,-9.5,7.5\n0.010,1.5,-10.5,7.5\n", ""), "not evenly spaced"),
        ("x,z\n1,2\n".into(), "no gather"),
    ] {
        assert!(
            read(&damaged).is_err_and(|message| message.contains(cause)),
            "{:?}",
            read(&damaged).map(|own| own.len())
        );
    }
}
