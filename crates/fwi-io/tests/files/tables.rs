use super::*;

fn read(bytes: impl AsRef<[u8]>) -> Result<Vec<(f64, f64)>, String> {
    let positions = read_positions(&Folder::new().with("a.csv", bytes)).map_err(|error| error.to_string())?;
    Ok(positions.iter().map(|position| (position.x, position.z)).collect())
}

#[test]
fn a_file_as_people_save_it_reads_like_a_clean_one() {
    let clean = "x,z\n525.5,75\n1500,12.25\n";
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
    let texts = [
        clean,
        "\u{feff}X,Z\r\n525.5,75\r\n1500,12.25\r\n\r\n",
        "sep=;\nx;z\n525,5;75\n1.500;12,25\n;\n",
        "Stations of line 7\n\nDepth (m)\tName\tX (m)\n75\tA 1\t525.5\n12.25\tB\t1500",
        "# x z\n  525.5   75\n# a comment\n1.5e3 12.25\n",
        "525,5 75\r1500 12,25\r",
        "```csv\nx,elevation\n５２５．５,(75)\n1500,12.25-\n```\n",
        "\"x\",\"z\"\n\"525.5\",\"75\"\n\"1,500\",\"12.25\"\n",
        "x [km], elevation\n0.5255, -75\n1.5, \u{2212}12.25\n",
    ];
    let encoded = [utf16(&format!("\u{feff}{clean}"), u16::to_le_bytes), utf16(clean, u16::to_be_bytes)];
    for bytes in texts.map(|text| text.as_bytes().to_vec()).into_iter().chain(encoded) {
        assert_eq!(read(&bytes), Ok(vec![(525.5, 75.0), (1500.0, 12.25)]), "{}", String::from_utf8_lossy(&bytes));
    }
}

#[test]
fn an_ambiguous_or_broken_file_names_the_cause() {
    for (text, cause) in [
        ("x;z\n1,500;75\n", "line 2: \"1,500\" may have decimals or a thousands separator"),
        ("x,z\n525,5,75,0\n", "line 2 has 4 columns"),
        ("1 2 3\n", "name the columns"),
        ("x,y\n1,2\n", "which is z"),
        ("x,z\n1,2\n3,nan\n", "line 3, column 2: \"nan\""),
        ("x,z\n1,\n3,4\n", "line 2"),
        ("x;z\n1,5;2.5\n", "mixes decimal points and decimal commas"),
        ("x,z\n1,2\n#N/A,3\n", "line 3, column 1"),
        ("", "no row"),
    ] {
        assert!(
            read(text).is_err_and(|message| message.contains(cause) && message.contains("a.csv")),
            "{text}: {:?}",
            read(text)
        );
    }
}

#[test]
fn a_series_is_read_by_its_headings() {
    let read = |text: &str| read_series(&Folder::new().with("wavelet", text));
    for text in [
        "0,7\n0.5,-2\n",
        "Amplitude,Time\n7,0\n-2,0.5\n",
        "n;time (ms);note;value\n1;0;a;7\n2;500;b;-2\n",
        "# t [ms] pressure\n0 7\n500 -2\n",
        "Wavelet amplitude against time\n0 7\n0.5 -2\n",
        "Amplitude against time\n0 7\n0.5 -2\n",
        "Amplitude time series\n0 7\n0.5 -2\n",
    ] {
        assert_eq!(read(text).unwrap(), (Some(vec![0.0, 0.5]), vec![7.0, -2.0]), "{text}");
    }
    assert!(read("1,0,7\n2,0.5,-2\n").unwrap_err().to_string().contains("name two of them"));
}

#[test]
fn units_in_any_place_and_spelling_and_depth_below_elevation() {
    for text in [
        "x,z\nkm,ft\n0.1,25\n",
        "# x z\n# [km] [ft]\n0.1 25\n",
        "Distance (Kilometres);Depth in feet\n0,1;25\n",
        "x_cm,z [in]\n10000,300\n",
        "x (UTM),elevation (m asl),depth\n100,-5,2.62\n",
    ] {
        let (x, z) = read(text).unwrap()[0];
        assert!((x - 100.0).abs() < 1e-9 && (z - 7.62).abs() < 1e-9, "{text}: {x}, {z}");
    }
    for (text, cause) in [
        ("x,z\nfurlong,m\n1,2\n", "\"furlong\""),
        ("x,z\nno idea at all,ft\n1,2\n", "no idea"),
        ("x (deg),z\n1,2\n", "\"deg\""),
        ("x,z,depth\n1,2,3\n", "both z and depth"),
    ] {
        assert!(read(text).is_err_and(|message| message.contains(cause)), "{text}: {:?}", read(text));
    }
    let series = read_series(&Folder::new().with("a", "time,amplitude\nmicroseconds,Pa\n0,7\n500000,-2\n")).unwrap();
    assert_eq!(series.0, Some(vec![0.0, 0.5]));
}

#[test]
fn a_bad_first_row_is_no_title_and_shots_and_channels_are_read_apart() {
    let folder = Folder::new();
    let message =
        read_positions(&folder.with("a", "station,x,elevation\nA,n/a,-20\nB,200,-20\n")).unwrap_err().to_string();
    assert!(message.contains("line 2"), "{message}");
    let table = StationTable::read(&folder.with("a", "shot,channel,x,z\n4,1.0,10,0\n4,2.0,20,0\n")).unwrap();
    assert_eq!((table.shots, table.channels), (Some(vec![4, 4]), Some(vec![1, 2])));
}
