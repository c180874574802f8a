"""Made-up files of flow, plain and in the layouts of the USGS and the GRDC."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest

from planning.errors import InputError

FLOW = "flow_m3_s"
DAYS = pd.date_range("2021-03-01", periods=40)
VALUES = (200 * 0.95 ** np.arange(40)).round(1)
CFS_M3_S = 0.028316846592


def plain(header, values=VALUES, **others):
    return pd.DataFrame({"date": DAYS, header: values} | others)


def flows(record):
    return record.series[FLOW].values


def with_cells(**cells):
    return [cells.get(f"row{k}", value) for k, value in enumerate(VALUES)]


@pytest.mark.parametrize(
    ("header", "factor"),
    [
        *((h, 1) for h in ("flow_m3_s", "Q [m³/s]", "Débit (m3.s-1)", "Flow rate (cumecs)")),
        *((h, 1e-3) for h in ("Flow (l/s)", "Discharge, litres per second")),
        *((h, CFS_M3_S) for h in ("streamflow_cfs", "Discharge (ft^3/s)")),
        ("Flow (ML/day)", 1 / 86.4),
        ("Abfluss (m3/h)", 1 / 3600),
    ],
)
def test_units_of_flow(read, header, factor):
    record = read(plain(header, **{"Stage (m)": VALUES / 90, "Temp (C)": VALUES / 20}))
    assert (list(record.series), record.warnings) == ([FLOW], [])
    assert flows(record) == pytest.approx(factor * VALUES)
    assert record.series[FLOW].step_minutes == 1440


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        *((h, "water level") for h in ("Stage (m)", "Gage height, feet", "Flow (m)")),
        *((h, "rain or runoff") for h in ("Rainfall (mm)", "runoff_mm", "Q (mm/day)")),
        *((h, "a volume") for h in ("Discharge (m3)", "Volume (acre-ft)")),
        ("Flow (kW)", "a power"),
        ("Q (l/s/km2)", "unit of area"),
        *((h, f"--unit {FLOW}=cfs") for h in ("Discharge", "value")),
    ],
)
def test_what_is_no_flow_is_named(read, header, cause):
    with pytest.raises(InputError, match=rf"a\.dat: column .*{cause}"):
        read(plain(header), wanted=[FLOW])


def test_a_code_is_a_gap_and_a_negative_flow_an_error(read):
    assert np.isnan(flows(read(plain(FLOW, with_cells(row3=-999, row4=99999))))[3:5]).all()
    with pytest.raises(InputError, match=r"line 5: .* negative.*--missing=-1\b"):
        read(plain(FLOW, with_cells(row3=-1)))
    assert np.isnan(flows(read(plain(FLOW, with_cells(row3=-1)), missing=("-1",)))[3])


def test_a_daily_flow_keeps_its_dates_in_any_zone(read):
    series = read(plain(FLOW), time_zone="UTC", utc_offset=13).series[FLOW]
    assert (str(series.start), series.offset_minutes) == ("2021-03-01T00:00", 0)


def test_a_series_of_months_is_refused(read):
    with pytest.raises(InputError, match="monthly_m3_s"):
        read(plain(FLOW).assign(date=pd.date_range("2001", periods=40, freq="MS")))


def rdb(columns):
    table = pd.DataFrame({"agency_cd": "USGS", "site_no": "01234567"} | columns)
    header, rows = table.to_csv(sep="\t", index=False).split("\n", 1)
    kinds = "\t".join(["5s", "15s", "20d", *["14n"] * (len(columns) - 1)])
    title = "# A made-up gauge, 12 miles up\n#\n# Data provided for site 01234567"
    return f"{title}\n{header}\n{kinds}\n{rows}"


def test_usgs_daily_values(read):
    columns = {"datetime": DAYS, "71_00065_00003": VALUES / 50, "72_00060_00001": 2 * VALUES}
    columns |= {
        "73_00060_00003": with_cells(row1="Ice", row2="", row3="Dry"),
        "73_00060_00003_cd": "A:e",
    }
    expected = np.array(with_cells(row1=np.nan, row2=np.nan, row3=0)) * CFS_M3_S
    assert flows(read(rdb(columns))) == pytest.approx(expected, nan_ok=True)
    with pytest.raises(InputError, match="00060"):
        read(rdb({"datetime": DAYS, "71_00065_00003": VALUES}))


def test_usgs_instantaneous_values_through_a_change_of_the_clocks(read):
    times = pd.date_range("2021-11-07", periods=40, freq="15min", tz="America/Denver")
    columns = {"datetime": times.strftime("%Y-%m-%d %H:%M"), "tz_cd": times.strftime("%Z")}
    record = read(rdb(columns | {"9_00060": VALUES, "9_00060_cd": "P"}))
    assert (str(record.series[FLOW].start), record.utc_offset_hours) == ("2021-11-06T23:00", -7)
    assert flows(record) == pytest.approx(VALUES * CFS_M3_S)


def usgs_rows(code, values, unit):
    about = {"x": -105.1, "y": 40.2, "monitoring_location_id": "USGS-01234567"}
    about |= {"parameter_code": code, "statistic_id": "00003", "time": DAYS, "value": values}
    changed = pd.date_range("2025-03-10 21:42:11+00:00", periods=40, freq="s")
    return pd.DataFrame(
        about | {"unit_of_measure": unit, "qualifier": "", "last_modified": changed}
    )


@pytest.mark.parametrize("save", ["to_csv", "to_parquet"])
def test_usgs_rows_of_several_parameters_in_any_order(read, save):
    rows = pd.concat([usgs_rows("00060", VALUES, "ft^3/s"), usgs_rows("00065", VALUES / 50, "ft")])
    record = read(getattr(rows.sample(frac=1, random_state=1), save)(index=False))
    assert flows(record) == pytest.approx(VALUES * CFS_M3_S)


def grdc(header, cells, days=DAYS, content="DAILY"):
    title = ["Title:   GRDC STATION DATA FILE", "Field delimiter:   ;", "Latitude (DD):   9.5"]
    title += ["Longitude (DD):  38.5", f"Data Set Content:  MEAN {content} DISCHARGE (Q)", "DATA"]
    rows = [f"{day:%Y-%m-%d};--:--;   {cell}" for day, cell in zip(days, cells, strict=True)]
    return "\r\n".join([*(f"# {line}" for line in title), f"YYYY-MM-DD;hh:mm; {header}", *rows])


def test_grdc_in_its_archive(read):
    cells = [f"{value:.3f}" for value in with_cells(row2=-999)]
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr("1000001_Q_Day.Cmd.txt", grdc("Value", cells))
        archive.writestr("1000001_Q_Month.txt", grdc("Value", cells, content="MONTHLY"))
    assert flows(read(data.getvalue())) == pytest.approx(with_cells(row2=np.nan), nan_ok=True)
    with pytest.raises(InputError, match="Q_Day"):
        read(grdc("Value", cells, content="MONTHLY"))


def test_an_older_grdc_file_has_its_corrections_and_loses_its_earliest_years(read):
    cells = [f"{v:.3f}; {v + 1 if k == 20 else -999:.3f}; -999" for k, v in enumerate(VALUES)]
    days = pd.date_range("1904-12-22", periods=40)
    record = read(grdc("Original; Calculated; Flag", cells, days))
    assert flows(record) == pytest.approx(with_cells(row20=VALUES[20] + 1)[10:])
    assert [notice.code for notice in record.warnings] == ["rows_dropped"]
