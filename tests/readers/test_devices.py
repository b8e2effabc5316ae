"""One signal, laid out as each kind of device or program lays out its exports."""

import json

import numpy as np
import pytest

from intrawave import InputError
from intrawave.readers import open_content
from tests.readers.files import FS, TIMES, WAVE, assert_is, noted, parsed, table, with_gap

EPOCH = 1_714_727_700
BARE = table("", "{v}")


def arrival(n):
    """When a host gets sample n from a dongle that holds half a second back."""
    return EPOCH + (n // 120 + 1) * 0.48 + n % 120 * 2e-5 + n // 120 * 7 % 5 * 0.03


def openbci(n, v, step=1, **_):
    return f"{n * step % 256}.0, {v}, {-v}, 0.0, 192.0, {arrival(n):.6f}"


OPENBCI = (
    "%OpenBCI Raw EXG Data\n%Number of channels = 2\n%Sample Rate = 250 Hz\n%Board = Cyton\n"
    "Sample Index, EXG Channel 0, EXG Channel 1, Accel Channel 0, Other, Timestamp\n"
)
BITALINO = {"sampling rate": 250, "column": ["nSeq", "I1", "A1"], "resolution": [4, 1, 10]}

# Each is the text, the name of the default channel, and its unit.
EXPORTS = {
    "Rigol, with times": (table("X,CH1,CH2,\nSecond,Volt,Volt,\n", "{t:.7e},{v:.3e},0.0,"), "CH1", "Volt"),
    "Rigol, with a step among the names": (
        table("CH1V,CH2V,t0 = -2.000000e+00,tInc = 4.000000e-03,\n", "{v:.6e},0.0,,"),
        "CH1V",
        None,
    ),
    "Siglent": (
        table(
            "Record Length,Analog:1000\nSample Interval,CH1:4.000000E-03\nVertical Units,CH1:V,,\n"
            "Vertical Scale,CH1:+5.0E-01\nHorizontal Units,s\nModel Number,SDS1104X-E\nSource,CH1\nSecond,Value\n",
            "{t:.6E},{v:+.6E}",
        ),
        "Value",
        "V",
    ),
    "Siglent, without times": (
        "Record Length,Analog:1000\nSample Interval,CH1:4E-03\nSource,CH1\n" + BARE,
        "CH1",
        None,
    ),
    "Tektronix MSO": (
        table(
            "Model,MSO54\nFirmware Version,1.2\n\nWaveform Type,ANALOG\nHorizontal Units,s\nSample Interval,4e-03\n"
            "Record Length,1000\nVertical Units,V\n,,\nLabel,\nTIME,CH1\n",
            "{t:.6e},{v}",
        ),
        "CH1",
        "V",
    ),
    "Tektronix DPO": (
        table(
            "",
            lambda n, t, v, **_: (
                ['"Record Length",1000,"Points"', '"Sample Interval",4E-003,s', '"",,'][min(n, 2)]
                + f",{t - 2:.8E},{v:.8E}"
            ),
        ),
        "column 5",
        None,
    ),
    "Keysight InfiniiVision": (table("x-axis,1,2\nsecond,Volt,Volt\n", "{t:+.6E},{v:+.6E},+0.0E+00"), "1", "Volt"),
    "Keysight Infiniium": (
        "Revision:,0\nType:,interpolation\nPoints:,1000\nXInc:,4.0E-03\nXOrg:,-2.0E+00\nXUnits:,second\nYUnits:,Volt\n"
        "Data:,\n" + BARE,
        "column 1",
        "Volt",
    ),
    "LeCroy": (
        table(
            "LECROYHDO9404,30152,Waveform\nSegments,1,SegmentSize,1000\nSegment,TrigTime,TimeSinceSegment1\n"
            "#1,03-May-2024 09:15:00,0\nTime,Ampl\n",
            "{t:.6e},{v}",
        ),
        "Ampl",
        None,
    ),
    "PicoScope": (table("Time;Channel A\n(ms);(mV)\n\n", "{ms}.00000000;{v:.8f}").replace(".", ","), "Channel A", "mV"),
    "Owon": (
        table("Channel  :,CH1\nFrequency :,F=1.114Hz\nTime interval :,4.00000mS\n\nindex,CH1_Voltage(mV)\n", "{n},{v}"),
        "CH1_Voltage",
        "mV",
    ),
    "Digilent": (
        table(
            "#Digilent WaveForms Oscilloscope Acquisition\n#Date Time: 2024-05-03 09:15:00.000\n#Sample rate: 250Hz\n"
            "#Wavegen Channel 1: Running Frequency: 1 kHz Period: 1 ms\n\nTime (s),Channel 1 (V)\n",
            "{t},{v}",
        ),
        "Channel 1",
        "V",
    ),
    "a DAQ with a scan rate": (table("Device: USB-201\nScan Rate: 250\n\nSample,AI0 (V)\n", "{n},{v}"), "AI0", "V"),
    "BIOPAC": (
        table("run.acq\n4 msec/sample\n2 channels\nECG\nmV\nPulse\nVolts\nCH1\tCH2\t\n1000\t1000\t\n", "{v}\t0.5\t"),
        "ECG",
        "mV",
    ),
    "BIOPAC, with minutes": (
        table(
            "run.acq\n4 msec/sample\n1 channels\nECG\nmV\nmin\tCH1\t\n\t1000\t\n",
            lambda t, v, **_: f"{t / 60:.6g}\t{v}\t",
        ),
        "ECG",
        "mV",
    ),
    "LabChart": (
        table(
            "Interval=\t0.004 s\nExcelDateTime=\t4.54e+04\t03/05/2024 09:15:00\nTimeFormat=\tStartOfBlock\n"
            "ChannelTitle=\tChest\tFlow\nRange=\t2.000 V\t10.000 V\nUnitName=\tmV\t*\nTopValue=\t*\t56.44\n",
            lambda n, t, v, **_: f"{t:g}\t{v}\t{-v}" + "\t#* cough" * (n == 9),
        ),
        "Chest",
        "mV",
    ),
    "OpenBCI Cyton": (table(OPENBCI, openbci), "EXG Channel 0", None),
    "OpenBCI Daisy": (table(OPENBCI, lambda **row: openbci(**row, step=2)), "EXG Channel 0", None),
    "two BITalinos": (
        table(
            f"# OpenSignals Text File Format\n# {json.dumps({'a': BITALINO, 'b': BITALINO})}\n# EndOfHeader\n",
            lambda n, v, **_: f"{n % 16}\t0\t{v}\t{n % 16}\t1\t{-v}\t",
        ),
        "A1",
        None,
    ),
    "Shimmer": (
        table(
            '"sep=\t"\nS1_TimestampSync_Unix_CAL\tS1_ECG_EMG_Status1_CAL\tS1_ECG_LA-RA_24BIT_CAL\t\nms\tno_units\tmV\t\n',
            lambda ms, v, **_: f"{1000 * EPOCH + ms:.15E}\t128.0\t{v}\t",
        ),
        "S1_ECG_LA-RA_24BIT_CAL",
        "mV",
    ),
    "ActiGraph": (
        table(
            "------------ Data File Created By ActiGraph GT3X+ date format M/d/yyyy at 250 Hz  Filter Normal ------\n"
            "Start Time 09:15:00\nStart Date 5/3/2024\nEpoch Period (hh:mm:ss) 00:00:00\n"
            "Current Battery Voltage: 4.21     Mode = 12\n------------\nAccelerometer X,Accelerometer Y\n",
            "{v},0.5",
        ),
        "Accelerometer X",
        None,
    ),
    "GENEActiv": (
        table(
            "Device Type,GENEActiv\nMeasurement Frequency,250.0 Hz\nDate of Birth,1970-05-01\n\nUnits,g\n",
            lambda ms, v, **_: f"2024-05-03 09:15:{ms // 1000:02}:{ms % 1000:03},{v}",
        ),
        "column 2",
        "g",
    ),
    "a chest strap's logger, with ragged rows": (
        table(
            "time,ecg,hr,rr,marker\n",
            lambda n, ms, v, **_: f"{(1000 * EPOCH + ms) * 10**6},{v}" + f",{60 + n % 7},990" * (n % 211 == 90),
        ),
        "ecg",
        None,
    ),
    "Sensor Logger": (
        table("time,seconds_elapsed,z,y\n", lambda t, ms, v, **_: f"{(1000 * EPOCH + ms) * 10**6},{t},{v},{-v}"),
        "z",
        None,
    ),
    "phyphox": (table('"Time (s)","Acceleration x (m/s^2)"\n', "{t:.9E},{v:.9E}"), "Acceleration x", "m/s^2"),
    "Apple Watch": (
        'Name,Quux\nDate of Birth,"May 1, 1970"\nRecorded Date,2024-05-03 09:15:00 -0700\nSymptoms,\n'
        'Software Version,1.90\nDevice,"Watch6,2"\nSample Rate,250 hertz\n\n\nLead,Lead I\nUnit,µV\n\n' + BARE,
        "Lead I",
        "µV",
    ),
    "Apple Watch, in German": (
        'Name,Quux\nGerät,"Watch6,2"\nMessrate,250 Hertz\n,\n,\nAbleitung,Ableitung I\nEinheit,µV\n,\n'
        + BARE.replace(".", ","),
        "Ableitung I",
        "µV",
    ),
    "a Japanese watch": (
        "名前,山田\nサンプルレート,250ヘルツ\n\n\nリード,リードI\n単位,µV\n\n" + BARE,
        "column 1",
        "µV",
    ),
    "a watch with a recording in a cell": (
        "date,type,frequency,duration,wearposition,signal,doctor_name\n"
        f'"2024-05-03 09:15:00",91,250,4,1,"{",".join(map(str, WAVE))}",Quux\n',
        "signal",
        None,
    ),
    "a wristband with a recording in brackets": (
        f"reading_id,result,sampling_frequency_hz,waveform_samples\n7f,NSR,250,[{'  '.join(map(str, WAVE))}]\n",
        "waveform_samples",
        None,
    ),
    "LabChart, with a rate for an interval": (
        table("Interval=\t250 Hz\nChannelTitle=\tChest\tFlow\nRange=\t20.000 mV\t5.000 V\n", "{v}\t0.5"),
        "Chest",
        "mV",
    ),
    "rdsamp, with dates": (
        table("'Time and date','V1'\n'hh:mm:ss.mmm dd/mm/yyyy','mV'\n", "'[09:15:{t:06.3f} 03/05/2024]',{v}"),
        "V1",
        "mV",
    ),
    "rdsamp, with an interval for a unit": (table("'sample interval','V1'\n'0.004 sec','mV'\n", "{n},{v}"), "V1", "mV"),
    "Movesense": (table('# bandwidth 1 - 30 Hz\n#unit s mV\n"Elapsed time","ECG"\n', "{t},{v}"), "ECG", None),
    "Saleae": (table("Time [s],Channel 2\n", "{t:.9f},{v}"), "Channel 2", None),
    "Xsens": (table("// Update Rate: 250.0Hz\nPacketCounter\tAcc_X\n", "{n:05}\t{v}"), "Acc_X", None),
    "Emotiv": (table("title:a, sampling:250, chan:2\n", "{n}, {v}"), "column 2", None),
    "settings above a column that is indented": (
        table('"TraceName","CH3"\n"VUnit","V"\n"SampleRate",250\n"HResolution",4E-03\n"HOffset",-2\n\n', ",{v}"),
        "CH3",
        "V",
    ),
    "a row of kinds between names and units": (
        table(
            "Timestamp,Timestamp,ECG\nRAW,CAL,CAL\nno units,ms,mV\n",
            lambda ms, v, **_: f"{32 * ms % 65536},{ms},{v}",
        ),
        "ECG",
        "mV",
    ),
    "signs set apart": (
        table("Time (s),CH1\n", lambda t, v, **_: f"{t},{'-' if v < 0 else '+'}{abs(v):7.3f}"),
        "CH1",
        None,
    ),
    "a terminal that names the day": (table("", "[Fri May 03 09:15:{t:06.3f} 2024] {v}"), "column 2", None),
    "Zephyr's log": (table("", "[00:00:{t:06.3f},000] <inf> adc: {v}"), "column 2", None),
    "Teleplot": ("fs: 250\n" + table("", lambda v, **_: f">ecg:{v}\n>resp:{5 - v}"), "ecg", None),
}


@pytest.mark.parametrize("device", EXPORTS)
def test_an_export_gives_the_signal_its_name_and_its_unit(device):
    text, name, unit = EXPORTS[device]
    found = parsed(text)
    assert_is(found)
    assert (found.channel, found.unit) == (name, unit)


def test_settings_that_come_again_are_no_samples_and_another_rate_ends_the_table():
    def part(interval, day, wave):
        return table(f"Interval=\t{interval} s\nExcelDateTime=\t{day}\nChannelTitle=\tECG\n", "{t}\t{v}", wave)

    first = part(0.004, 45415.5, WAVE[:700])
    assert_is(parsed(first + part(0.004, 45415.5 + 4 / 86_400, WAVE[700:])), np.insert(WAVE, 700, [np.nan] * 300))
    found = parsed(first + part(0.001, 45416, WAVE[700:]))
    assert_is(found, WAVE[:700])
    assert noted(found, "line 704")


@pytest.mark.parametrize("message", ["fs: 241.5", "fps: 30"])
def test_a_rate_that_is_printed_among_the_samples_may_stray_or_be_of_something_else(message):
    assert_is(parsed(table("fs: 250\n", lambda n, v, **_: f"{v}" + f"\n{message}" * (n == 500))))


def test_rows_may_start_like_a_line_above_them():
    assert_is(parsed(table("time: local\n\n", "time:{t},ecg:{v}")))


@pytest.mark.parametrize("name", ["milliSec", "time_milliSeconds", "Time (milli seconds)"])
def test_a_unit_in_two_words_is_not_seconds(name):
    assert_is(parsed(table(f"{name},ecg\n", "{ms},{v}")))


def test_a_devices_counter_shows_drops_that_the_times_of_arrival_hide():
    lines = table(OPENBCI, openbci).splitlines()
    found = parsed("\n".join(lines[:305] + lines[308:]))
    assert_is(found, with_gap(WAVE, slice(300, 303)))
    assert "Sample Index" not in found.channels


def long_form(heading, row, order):
    """`ecg` at 250 Hz and `resp` at 50 Hz, a value a row."""
    rows = [(n / FS, "ecg", v) for n, v in enumerate(WAVE)] + [(n / 50, "resp", 9 - v) for n, v in enumerate(WAVE[::5])]
    return heading + "".join(row.format(t=t, name=name, v=v) + "\n" for t, name, v in sorted(rows, key=order))


@pytest.mark.parametrize(
    "order",
    [lambda row: row[0], lambda row: row[1], lambda row: (row[0] // 0.4, row[1])],
    ids=["time", "name", "packet"],
)
@pytest.mark.parametrize("heading", ["time,sensor,value\n", "# fs: 250\ntime,name,value\n"])
def test_a_long_table_is_sorted_into_its_signals(heading, order):
    text = long_form(heading, "{t:.3f},{name},{v}", order)
    assert_is(parsed(text))
    assert_is(parsed(text, channel="RESP"), 9 - WAVE[::5], 50)
    assert parsed(text).channels == ("ecg", "resp")
    assert noted(parsed(text), "sorted out")


def test_a_long_table_by_numbers_with_several_values_a_row():
    text = table("time,sensor,x,y\n", lambda t, v, **_: f"{t},1,{v},{-v}\n{t},2,{2 * v},0")
    assert parsed(text).channels == ("sensor 1 x", "sensor 1 y", "sensor 2 x", "sensor 2 y")
    assert_is(parsed(text, channel="sensor 2 x"), 2 * WAVE)


def test_a_long_table_without_a_heading_or_a_clock():
    assert_is(parsed(table("", lambda v, **_: f"a,{v}\nb,{-v}"), fs=FS, channel="b"), -WAVE)


def test_sensors_that_fill_their_own_columns_on_their_own_rows():
    text = long_form("", "{t:.4f},{name}{v}", lambda row: row[0])
    text = "time,ecg,resp\n" + text.replace(",resp", ",,").replace(",ecg", ",")
    assert_is(parsed(text))
    assert_is(parsed(text, channel="resp"), 9 - WAVE[::5], 50)


def test_a_slow_signal_on_rows_that_are_unevenly_far_apart():
    slow = dict(zip((TIMES[:120] * FS**2 / 30).round().astype(int).tolist(), WAVE, strict=False))
    text = table("fs: 250\ntime,ecg,resp\n", lambda n, t, v, **_: f"{t},{v},{slow.get(n, '')}")
    found = parsed(text, channel="resp")
    assert found.fs == pytest.approx(30, rel=1e-3)
    np.testing.assert_allclose(found.samples, WAVE[: len(found.samples)], atol=0.01)


def test_many_empty_cells_under_a_coarse_clock_stay_gaps():
    holed = with_gap(WAVE, 1 + np.flatnonzero(np.random.default_rng(0).random(998) < 0.1))
    assert_is(parsed(table("time,ecg,resp\n", "{t:.2f},{v},{v}", holed).replace("nan", "")), holed)


@pytest.mark.parametrize("cells", ["{}", '"[{}]"'])
def test_packets_of_samples_a_row_are_one_signal_with_gaps(cells):
    heading = "time (ms)," + ("samples" if "[" in cells else ",".join(f"s{n}" for n in range(10)))
    rows = [f"{40 * n}," + cells.format(",".join(map(str, row))) for n, row in enumerate(WAVE.reshape(-1, 10))]
    assert_is(parsed("\n".join([heading, *rows])))
    assert_is(parsed("\n".join([heading, *rows[:30], *rows[32:]])), with_gap(WAVE, slice(300, 320)))


def test_a_signal_wrapped_over_lines_is_one_signal():
    text = "\n".join(" ".join(map(str, row)) for row in WAVE.reshape(-1, 8))
    found = parsed(text, fs=FS)
    assert_is(found)
    assert noted(found, "8 consecutive samples")


def test_leads_that_are_much_alike_stay_apart():
    text = table("v1,v2,v3,v4\n", lambda v, **_: ",".join(f"{v + 0.001 * lead:.3f}" for lead in range(4)))
    assert_is(parsed(text, fs=FS))


def test_a_file_without_a_rate_is_still_described():
    opened = open_content(table("ecg (mV),empty,flag\n", "{v},,1").encode())
    (ecg, flag) = opened.describe()
    assert (opened.format, ecg.name, ecg.unit, ecg.length, ecg.fs) == ("delimited text", "ecg", "mV", 1000, None)
    assert "--fs" in ecg.problem
    assert flag.name == "flag"
    with pytest.raises(InputError, match="--fs"):
        opened.signal()


@pytest.mark.parametrize(
    ("text", "fs", "source"),
    [
        (table("Time,ecg\n", "{t},{v}"), None, "the column 'Time'"),
        ("fs: 250\n" + BARE, None, "the file's metadata"),
        (BARE, 250, "the rate given"),
    ],
)
def test_a_signal_says_where_its_rate_came_from(text, fs, source):
    assert open_content(text.encode(), fs=fs).describe()[0].rate_source == source
