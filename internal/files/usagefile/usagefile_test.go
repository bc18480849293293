package usagefile

import (
	"bytes"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/evenkeel-io/evenkeel/internal/cluster/history"
	"github.com/evenkeel-io/evenkeel/internal/files/textfile/fuzzseed"
)

const (
	titles = "time,namespace,workload,cpu,memory\n"
	plain  = titles + `2026-03-02T23:50:00Z,shop,web,0.25,1310720000
2026-03-02T23:55:00Z,shop,web,1.125,536870912
2026-03-03T00:00:00Z,shop,web,2,1610612736
`
)

var web = history.Key{Namespace: "shop", Workload: "web"}

// spelt is the plain file with other separators, times and amounts. Each list has an entry for each row.
func spelt(header, separator, times, cpu, memory string) string {
	text := header + "\n"
	for i, at := range strings.Split(times, "|") {
		text += strings.Join([]string{at, "shop", "web", strings.Split(cpu, "|")[i], strings.Split(memory, "|")[i]}, separator) + "\n"
	}
	return text
}

func spellings() map[string]string {
	const (
		semicolons = "Time;Namespace;Workload;CPU;Memory"
		times      = "2026-03-02T23:50:00Z|2026-03-02T23:55:00Z|2026-03-03T00:00:00Z"
		cores      = "0.25|1.125|2"
		memory     = "1250Mi|512Mi|1.5Gi"
	)
	lines := strings.SplitAfter(plain, "\n")
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(plain, ",", "\t"))
	all := map[string]string{
		"UTF-16 with tabs": wide,
		"BOM and CRLF":     "\ufeff" + strings.ReplaceAll(plain, "\n", "\r\n"),
		"title":            "sep=,\n\"Use, by time\",,,,\n,,,,\n" + plain + ",,,,\nTotal,,,3.375,\n",
		"unsorted, joined": titles + lines[3] + lines[1] + "\ufeff" + titles + lines[2],
		"columns": "cpu request,\"Memory (MiB)\", workload,cpu_usage_millicores,Timestamp,namespace\n" +
			"9,1250,Deployment/web,250,1772495400,shop\n9,512, web ,1125,1772495700,shop\n9,1536,web,2000,1772496000,shop",
		"decimal commas":    spelt(semicolons, ";", times, "0,25|1,125|2", "1.310.720.000|536 870 912|1,610612736E+09"),
		"quantities":        spelt(semicolons, ";", times, "250m|1125000000n|2", memory),
		"Grafana":           spelt(semicolons, ";", times, "0.250|1.125|2.00", "1,250 MiB|512 MiB|1.500 GiB"),
		"Grafana in German": spelt(semicolons, ";", times, "0,250|1,125|2,00", "1.250 MiB|512 MiB|1,500 GiB"),
	}
	start := time.Date(2026, time.March, 2, 23, 50, 0, 0, time.UTC)
	for layout, offset := range map[string]int{
		time.DateTime: 0, time.RFC3339: 330, time.RFC1123: 0, time.RFC1123Z: -480, time.UnixDate: 0, "2006-01-02 15:04:05.000 -0700 MST": 0,
		"02.01.2006 15:04": 0, "1/2/06 3:04 PM": 0, "02/01/2006 15:04:05": 0, "Jan 2, 2006, 3:04:05\u202fpm": 0, "2-Jan-06 15:04": 0,
		"2006/1/2 15:04 UTC-07": 120, "20060102T150405Z": 0, "Mon Jan 02 2006 15:04:05 GMT-0700 (Central European Time)": 60,
	} {
		zone := time.UTC
		if offset != 0 {
			zone = time.FixedZone("", offset*60)
		}
		at := func(minutes int) string {
			return start.Add(time.Duration(minutes) * time.Minute).In(zone).Format(layout)
		}
		all[layout] = spelt(semicolons, ";", at(0)+"|"+at(5)+"|"+at(10), cores, memory)
	}
	for _, times := range []string{
		"1772495400000|1772495700000|1772496000000", "46083,993056|46083,996528|46084", "2026-03-03 00:50 CET|2026-03-02 15:55 PST|2026-03-03",
		"2026-03-02T23:50:00Z|2026-03-02T23:54:57Z|2026-03-03T00:00:04Z",
	} {
		all[times] = spelt(semicolons, ";", times, cores, memory)
	}
	return all
}

func TestEverySpellingGivesTheSameHistory(t *testing.T) {
	want := history.New(time.Date(2026, time.March, 2, 23, 50, 0, 0, time.UTC), 5*time.Minute, 3)
	want.Set(web, []float64{0.25, 1.125, 2}, []float64{1250 << 20, 512 << 20, 1536 << 20})
	if got, warnings, err := Read(strings.NewReader(plain)); !reflect.DeepEqual(got, want) || warnings != nil {
		t.Fatalf("got %+v, %q and %v", got, warnings, err)
	}
	for name, text := range spellings() {
		if got, _, err := Read(strings.NewReader(text)); !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v and %v, want %+v", name, got, err, want)
		}
	}
}

func TestWhatIsMissingIsReportedAndUnknown(t *testing.T) {
	text := titles
	for i, cpu := range []string{"1", "NaN", "", "-250", "1e19", "#N/A", "gap", "0"} {
		if cpu != "gap" {
			text += fmt.Sprintf("2026-03-02 10:%02d,shop,web,%s,512\n", 5*i, cpu)
		}
	}
	past, warnings, err := Read(strings.NewReader(text + "2026-03-02 10:00,shop,web,3,512\n2026-03-02 10:00,shop,,3,512\n"))
	if err != nil {
		t.Fatal(err)
	}
	profile, _ := past.Profile(web)
	first, _ := profile.CPU.At(0)
	if _, zeroIsKnown := profile.CPU.At(7); first != 2000 || !zeroIsKnown || profile.CPU.Known() != 2 || profile.Memory.Known() != 7 {
		t.Errorf("got %+v", profile)
	}
	for _, want := range []string{"read as UTC", "3 empty or NaN figures, first in line 3", "1 negative figure", "more cores than", "1 row with the same", "no namespace or workload", "memory (MiB)"} {
		if !slices.ContainsFunc(warnings, func(warning string) bool { return strings.Contains(warning, want) }) {
			t.Errorf("no warning says %q: %q", want, warnings)
		}
	}
}

func TestErrorsNameTheCause(t *testing.T) {
	counter := titles
	for i := range 30 {
		counter += fmt.Sprintf("%d,shop,web,%d,1Gi\n", 1772495400+300*i, 150*(i%20))
	}
	with := func(old, replacement string) string { return strings.Replace(plain, old, replacement, 1) }
	for want, text := range map[string]string{
		"no line at the top names the columns":     "",
		"no row with a namespace":                  titles,
		"no column for namespace, workload":        "Time,cpu,memory,shop/web\n",
		`what the column "cpu (%)" holds`:          with("cpu", "cpu (%)"),
		`what the column "time (CST)" holds`:       with("time", "time (CST)"),
		"two columns are named cpu":                with("memory", "memory,CPU"),
		"line 2: the row has 6 cells":              with("0.25", "0,25"),
		"line 5: the row \"2026\" has 1 of":        plain + "2026",
		`line 3: cpu is "25%"`:                     with("1.125", "25%"),
		`line 3: cpu is "1.2.3"`:                   with("1.125", "1.2.3"),
		`line 3: cpu is "512Mi"`:                   with("1.125", "512Mi"),
		`line 3: memory is "much"`:                 with("536870912", "much"),
		"is not a time":                            with("03-03", "02-30"),
		"time zone that is not known":              with("00Z", "00 IST"),
		"rounded by a spreadsheet":                 with("2026-03-02T23:50:00Z", "1.7725E+12"),
		"more than a year":                         with("2026", "2016"),
		"could have the day or the month first":    titles + "03/04/2026 10:00,shop,web,1,1Gi\n03/04/2026 11:00,shop,web,1,1Gi\n",
		"line 2 has the day first":                 titles + "13/04/2026 10:00,shop,web,1,1Gi\n04/14/2026 11:00,shop,web,1,1Gi\n",
		"could have decimals or thousands":         titles + "1772495400,shop,web,1,\"1,250Mi\"\n",
		"line 5: this header differs":              plain + "time,namespace,workload,memory,cpu\n",
		"only grows":                               counter,
		"no row has a usable figure":               titles + "1772495400,shop,web,,\n",
		"save the sheet as CSV":                    "PK\x03\x04",
		"after line 4: a row is over the limit of": plain + `"` + strings.Repeat("x\n", maxLineBytes),
	} {
		if _, _, err := Read(strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzRead(f *testing.F) {
	fuzzseed.Add(f, 1000, slices.Collect(maps.Values(spellings()))...)
	f.Fuzz(func(t *testing.T, text string) {
		past, _, err := Read(strings.NewReader(text))
		if err != nil {
			return
		}
		stored := past.Store(past.Keys())
		if opened, err := stored.Open(); err != nil || !bytes.Equal(opened.Store(opened.Keys()).Use, stored.Use) {
			t.Errorf("what was read cannot be saved: %v", err)
		}
	})
}
