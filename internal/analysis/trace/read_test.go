package trace

import (
	"bytes"
	"io"
	"reflect"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"
)

const ms = time.Millisecond

const clean = "seq,send_ms,arrive_ms\n0,0,30.5\n1,20,\n2,40,62.25\n3,1000,1234.125\n"

var cleanPackets = []Packet{
	{0, 20 * ms, 30500 * time.Microsecond, false},
	{20 * ms, 20 * ms, 0, true},
	{40 * ms, 20 * ms, 22250 * time.Microsecond, false},
	{1000 * ms, 20 * ms, 234125 * time.Microsecond, false},
}

func inUTF16(t *testing.T, order unicode.Endianness, mark unicode.BOMPolicy) string {
	text, err := unicode.UTF16(order, mark).NewEncoder().String(strings.ReplaceAll(clean, ",", "\t"))
	if err != nil {
		t.Fatal(err)
	}
	return text
}

func TestReadGivesTheSameForEveryDialect(t *testing.T) {
	replace := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }
	for name, text := range map[string]string{
		"clean":             clean,
		"byte-order mark":   "\ufeff" + clean,
		"UTF-16":            inUTF16(t, unicode.LittleEndian, unicode.UseBOM),
		"UTF-16 BE":         inUTF16(t, unicode.BigEndian, unicode.UseBOM),
		"unmarked UTF-16":   inUTF16(t, unicode.LittleEndian, unicode.IgnoreBOM),
		"unmarked BE":       inUTF16(t, unicode.BigEndian, unicode.IgnoreBOM),
		"Windows":           replace("\n", "\r\n"),
		"old Mac":           replace("\n", "\r"),
		"no last newline":   strings.TrimSpace(clean),
		"decimal commas":    replace(",", ";", ".", ","),
		"semicolons":        replace(",", ";"),
		"tabs and commas":   replace(",", "\t", ".", ","),
		"spaces":            replace(",", "   "),
		"padding":           replace(",", " , "),
		"empty rows":        replace("\n", "\n\n,,\n"),
		"title":             "Caf\xe9 \"test, 3; 4\n\n" + clean,
		"comments":          replace("seq", "# seq", "1,20,\n", "# lost, sadly\n#\n1,20,\n"),
		"units":             replace("30.5", "30.5 ms"),
		"spreadsheet's N/A": "arrive_ms,send_ms\n30.5,0\n#N/A,20\n62.25,40\n1234.125,1000\n",
		"named units":       replace("seq,send_ms,arrive_ms", "SEQ,Send (ms),Arrive ms"),
		"NaN":               replace("1,20,", "1,20,NaN"),
		"quoted commas":     replace("30.5", `"30,5"`, "62.25", `"62,25"`, "1234.125", `"1234,125"`),
		"thousands":         replace("1000", `"1,000"`, "1234", `"1,234`, ".125", `.125"`),
		"German thousands":  replace(",", ";", ".", ",", "1000", "1.000", "1234", "1.234"),
		"exponents":         replace("1000", "1e3", "30.5", "3.05E+01"),
		"no row for a loss": replace("1,20,\n", ""),
		"duplicates":        clean + "2,40,99\n0,0,\n",
		"wobbling timer":    replace("1,20,", "1,20.2,", "2,40,62.25", "2,40.4,62.65"),
		"other columns":     "arrive_ms,note,send_ms\n30.5,a,0\n,b,20\n62.25,,40\n1234.125,,1000\n",
		"any order":         "seq,send_ms,arrive_ms\n3,1000,1234.125\n0,0,30.5\n2,40,62.25\n1,20\n",
		"wrap and epoch":    "seq,send_ms,arrive_ms\n65534,1700000000000,1700000000030.5\n0,1700000000040,1700000000062.25\n1,1700000001000,1700000001234.125\n",
	} {
		got, err := Read(strings.NewReader(text))
		if err != nil {
			t.Errorf("%s: %v", name, err)
		} else if !reflect.DeepEqual(got.Packets, cleanPackets) {
			t.Errorf("%s: packets = %v", name, got.Packets)
		}
		if !Recognise([]byte(text)) {
			t.Errorf("%s is not recognised", name)
		}
	}
}

func TestReadNamesTheLineAndTheCause(t *testing.T) {
	const header = "seq,send_ms,arrive_ms\n"
	for text, want := range map[string]string{
		"":                                   "the file is empty",
		"PK\x03\x04":                         "save the sheet as CSV",
		"0,0,30\n":                           "no header",
		header:                               "no packets",
		header + "0,0,\n":                    "no packet arrives",
		"send_ms,arrive_ms,Send ms\n":        "line 1: two columns are named send_ms",
		header + "0,0,30,5\n":                "line 2: 4 cells under a header of 3: with decimal commas",
		header + "\n0,0,soon\n":              `line 3: arrive_ms "soon" is not a number`,
		header + "0,0,Inf\n":                 "is not a number",
		header + "0,0,1e30\n":                "is too large",
		header + "0,,30\n":                   `line 2: send_ms "" has no value`,
		header + "0.5,0,30\n":                "not a whole number",
		header + "0,0,-1\n":                  "is before send_ms",
		header + "0,0,1700000000000\n":       "put both on one clock",
		header + "0,980,\"1,010\"\n":         `line 2: arrive_ms "1,010" is ambiguous`,
		"send_ms;arrive_ms\n980;1.010\n":     "is ambiguous",
		"send_ms;arrive_ms\n0;1,5\n20;21.5":  `line 3: arrive_ms "21.5" does not use the decimal mark`,
		header + "0,0,5\n1,0,6\n":            "line 3: send_ms \"0\" is also that of another packet, on line 2",
		header + "1,0,5\n0,20,26\n":          "line 3: seq \"0\" is not above that of line 2",
		header + "0,0,1\n1,0.02,1\n":         "is send_ms in milliseconds?",
		header + "0,0,1\n1,20,\n2,40,\n9,60": "line 5: seq \"9\" skips 6 packets",
		header + "0,0,1\n1,20,\n2,9e9,\n":    "longer than the limit of 6 hours",
		header + "0,0,1\n2000000,2e7,\n":     "limit of 1000000 packets",
		strings.Repeat("x", 100_000):         "line 1 is longer than 64 KiB",
		strings.Repeat("\n", 200) + clean:    "no header in the first 100 lines",
	} {
		if _, err := Read(strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60q: %v, want an error with %q", text, err, want)
		}
	}
}

type endless struct{}

func (endless) Read(b []byte) (int, error) { return len(b), nil }

func TestReadRefusesEndlessInput(t *testing.T) {
	if _, err := Read(io.MultiReader(strings.NewReader(clean), endless{})); err == nil || !strings.Contains(err.Error(), "limit of 64 MiB") {
		t.Errorf("error = %v", err)
	}
}

func TestReadFindsThePacketLength(t *testing.T) {
	got, err := Read(strings.NewReader("send_ms,arrive_ms\n100,105\n130,135\n160,165\n400,405\n"))
	if err != nil {
		t.Fatal(err)
	}
	if got.Origin != 100*ms || got.Packets[1].Length != 30*ms || got.StartsTalkspurt(2) || !got.StartsTalkspurt(3) {
		t.Errorf("trace = %+v", got)
	}
}

func FuzzRead(f *testing.F) {
	f.Add([]byte(clean))
	f.Add([]byte("\ufefftitle\r\nARRIVE_MS;seq;send_ms\r\n\"1.030,5\";7;1 000\r\n;9;1040\r\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		got, err := Read(bytes.NewReader(data))
		if err != nil {
			return
		}
		if len(got.Arrivals()) == 0 || len(got.Packets) > MaxRows {
			t.Fatalf("%d of %d packets arrive", len(got.Arrivals()), len(got.Packets))
		}
		end := time.Duration(0)
		for _, p := range got.Packets {
			if p.Send < end || p.Delay < 0 || p.Arrival() > MaxDuration {
				t.Fatalf("packet %+v after %v", p, end)
			}
			end = p.End()
		}
	})
}
