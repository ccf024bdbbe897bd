use super::*;

#[test]
fn every_format_gives_back_what_was_written_whatever_the_file_is_called() {
    let folder = Folder::new();
    let mut written = model();
    written.spacing = Some((12.5, 25.0));
    for name in ["a.npy", "a.sgy", "a.su", "a.rsf"] {
        written.write(&folder.path(name)).unwrap();
        std::fs::rename(folder.path(name), folder.path("a.vp")).unwrap();
        assert_eq!(Model::read(&folder.path("a.vp")).unwrap().values, written.values, "{name}");
    }
    assert_eq!(Model::read(&folder.path("a.vp")).unwrap().spacing, written.spacing);
    written.write(&folder.path("a.bin")).unwrap();
    assert!(matches!(Model::read(&folder.path("a.bin")), Err(Error::Unrecognized { .. })));
    assert_eq!(Model::read_raw(&folder.path("a.bin"), RawLayout::new((7, 5))).unwrap().values, written.values);
    assert!(
        Model::read_raw(&folder.path("a.bin"), RawLayout::new((7, 6))).unwrap_err().to_string().contains("need 168")
    );
}

#[test]
fn npy_of_any_type_order_and_endianness() {
    let folder = Folder::new();
    let read = |kind: &str, fortran: &str, samples: &[u8]| {
        let header =
            format!("{:117}\n", format!("{{'descr': '{kind}', 'fortran_order': {fortran}, 'shape': (2, 2), }}"));
        Model::read(&folder.with("a.npy", [b"\x93NUMPY\x01\x00\x76\x00", header.as_bytes(), samples].concat()))
    };
    let expected = ndarray::array![[1.0, 2.0], [-3.0, 1500.0]];
    assert_eq!(read(">i2", "False", &[1_i16, 2, -3, 1500].map(i16::to_be_bytes).concat()).unwrap().values, expected);
    assert_eq!(read("<i8", "True", &[1_i64, -3, 2, 1500].map(i64::to_le_bytes).concat()).unwrap().values, expected);
    assert_eq!(read(">f8", "True", &[1.0, -3.0, 2.0, 1500.0].map(f64::to_be_bytes).concat()).unwrap().values, expected);
    assert_eq!(
        read("<f2", "False", &[0x3c00_u16, 0x4000, 0xc200, 0x65dc].map(u16::to_le_bytes).concat()).unwrap().values,
        expected
    );
    assert_eq!(read("|b1", "False", &[1, 0, 0, 1]).unwrap().values, Array2::<f64>::eye(2));
    assert!(read("<c8", "False", &[0; 32]).unwrap_err().to_string().contains("<c8"));
}

#[test]
fn version_1_of_the_frequency_domain_format_stays_readable() {
    let folder = Folder::new();
    let row = [1.0, 0.0, 2.0, 3.0, 0.0, 4.0, 12.0, 0.5, -0.25].map(f64::to_le_bytes).concat();
    let file = |first: &str| {
        folder.with("a.fwi", [first.as_bytes(), b"\n{\"frequencies\":[3.0],\"damping\":0.0}\n", &row].concat())
    };
    let read = Spectra::read(&file("fwi-data 1 9")).unwrap();
    assert_eq!(
        (read.traces[0].receiver.z, read.traces[0].component, read.values[(0, 0)].im),
        (4.0, Component::Vertical, -0.25)
    );
    assert!(Spectra::read(&file("fwi-data 2 9")).unwrap_err().to_string().contains("upgrade"));
    spectra().write(&folder.path("b.fwi")).unwrap();
    assert_eq!(Spectra::read(&folder.path("b.fwi")).unwrap(), spectra());
}

#[test]
fn a_failed_write_leaves_the_old_file_and_no_litter() {
    let folder = Folder::new();
    let path = folder.with("a.txt", "old");
    let result = write_atomically(&path, |out| out.write_all(b"new").and(Err(std::io::ErrorKind::StorageFull.into())));
    assert!(matches!(result, Err(Error::Write { .. })));
    assert_eq!(
        (std::fs::read(&path).unwrap(), std::fs::read_dir(folder.0.path()).unwrap().count()),
        (b"old".to_vec(), 1)
    );
}

#[test]
fn text_as_a_matrix_or_as_points() {
    let folder = Folder::new();
    let read = |text: &str| Model::read(&folder.with("a.dat", text)).map_err(|error| error.to_string());
    let expected = ndarray::array![[1500.0, 1510.5], [2000.0, 2100.0]];
    for matrix in
        ["1500 1510.5\n2000 2100\n", "Line 7\r\n1500;1510,5\r\n2000;2100\r\n", ",0,1\n0,1500,1510.5\n1,2000,2100\n"]
    {
        assert_eq!(read(matrix), Ok(Model::new(expected.clone())), "{matrix}");
    }
    for points in [
        "100 5 1500\n100 15 2000\n125 5 1510.5\n125 15 2100\n",
        "vp,elevation,x (km)\n2100,-15,0.125\n1500,-5,0.1\n2000,-15,0.1\n1510.5,-5,0.125\n",
    ] {
        let model = read(points).unwrap();
        assert_eq!(
            (model.values, model.spacing, model.origin),
            (expected.clone(), Some((10.0, 25.0)), Some((5.0, 100.0)))
        );
    }
    for (text, cause) in [
        ("1 2\n3 4 5\n", "line 1 has 2 numbers"),
        ("0 0 1\n0 1 1\n1 0 1\n2 0 1\n", "needs each once"),
        (",1510,1520\n2000,2100,2200\n", "line 1, column 1"),
        ("x,z,vp\n0,0,\n0,1,\n", "column 3"),
        ("1 x\n3 4\n5 6\n", "line 1"),
    ] {
        assert!(read(text).is_err_and(|message| message.contains(cause)), "{text}: {:?}", read(text));
    }
}

#[test]
fn rsf_axes_as_madagascar_means_them() {
    let folder = Folder::new();
    model().write(&folder.path("a.bin")).unwrap();
    let read = |axes: &str| {
        let text = format!("\u{feff}n1=7 n2=5 in=a.bin\r\n{axes}");
        Model::read(&folder.with("a.rsf", text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>())).unwrap()
    };
    assert_eq!(read("d1=0.01 d2=20 o2=500 unit1=km unit2=meters").origin, Some((0.0, 500.0)));
    assert_eq!(read("d1=0.01 d2=0.5 o2=3").origin_in_samples, Some((0.0, 6.0)));
    let backwards = read("d1=10 d2=-20 o2=500 unit1=m unit2=m");
    assert_eq!((backwards.origin, backwards.values[(0, 0)]), (Some((0.0, 420.0)), 1504.0));
}
