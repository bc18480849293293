package cli

import (
	"cmp"
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/evenkeel-io/evenkeel/internal/cli/report"
	"github.com/evenkeel-io/evenkeel/internal/files/instance"
	"github.com/evenkeel-io/evenkeel/solver"
	"github.com/evenkeel-io/evenkeel/solver/algorithm"
)

type solveComparison struct {
	Objective string         `json:"objective"`
	Results   []timedResult  `json:"results"`
	Refusals  []solveRefusal `json:"refusals"`
}

type timedResult struct {
	*instance.Result
	Seconds float64 `json:"seconds"`
}

type solveRefusal struct {
	Algorithm string `json:"algorithm"`
	Reason    string `json:"reason"`
}

type listedAlgorithm struct {
	Name       string   `json:"name"`
	Objectives []string `json:"objectives"`
	Needs      string   `json:"needs"`
	Guarantee  string   `json:"guarantee"`
	Source     string   `json:"source"`
}

type solvePrinter struct {
	out    io.Writer
	asJSON bool
}

func objectiveName(objective solver.Objective) string {
	if objective == solver.FlowTime {
		return "flowtime"
	}
	return "makespan"
}

// print writes the value as JSON, or else the rows in columns. An empty row starts a new table.
func (p solvePrinter) print(value any, rows [][]string) error {
	if p.asJSON {
		data, err := json.Marshal(value, json.Deterministic(true), jsontext.WithIndent("  "))
		if err == nil {
			_, err = fmt.Fprintf(p.out, "%s\n", data)
		}
		return err
	}
	columns := tabwriter.NewWriter(p.out, 0, 0, 3, ' ', 0)
	for _, row := range rows {
		for i := range row {
			row[i] = report.Text(row[i])
		}
		fmt.Fprintln(columns, strings.Join(row, "\t"))
	}
	return columns.Flush()
}

// decimal shows twelve digits at most; the JSON has them all.
func decimal(value float64) string {
	short, _ := strconv.ParseFloat(strconv.FormatFloat(value, 'g', 12, 64), 64)
	if value >= 1e12 {
		short = value
	}
	return strconv.FormatFloat(short, 'f', -1, 64)
}

func provenBound(result *instance.Result) string {
	switch {
	case result.Optimal:
		return decimal(result.LowerBound) + " (optimal)"
	case result.LowerBound > 0:
		return decimal(result.LowerBound)
	}
	return "-"
}

func (p solvePrinter) list(algorithms []algorithm.Algorithm) error {
	var listed []listedAlgorithm
	rows := [][]string{{"NAME", "OBJECTIVE", "NEEDS", "GUARANTEE", "SOURCE"}}
	for _, a := range algorithms {
		var objectives []string
		for _, objective := range a.Objectives {
			objectives = append(objectives, objectiveName(objective))
		}
		listed = append(listed, listedAlgorithm{a.Name, objectives, a.Needs, a.Guarantee, a.Source})
		rows = append(rows, []string{a.Name, strings.Join(objectives, ","), a.Needs, a.Guarantee, a.Source})
	}
	return p.print(listed, rows)
}

func (p solvePrinter) result(objective string, result *instance.Result) error {
	whole := struct {
		Objective string `json:"objective"`
		*instance.Result
	}{objective, result}
	label := map[string]string{"makespan": "Makespan:", "flowtime": "Flow time:"}[objective]
	rows := [][]string{
		{"Algorithm:", result.Algorithm}, {label, decimal(result.Value)},
		{"Lower bound:", provenBound(result)}, {"Cost:", decimal(result.Cost)}, {},
	}
	if len(result.Moves) == 0 {
		return p.print(whole, append(rows, []string{"No job moves."}))
	}
	rows = append(rows, []string{"JOB", "FROM", "TO"})
	for _, move := range result.Moves {
		rows = append(rows, []string{move.Job, cmp.Or(move.From, "(new)"), move.To})
	}
	return p.print(whole, rows)
}

func (p solvePrinter) comparison(compared *solveComparison) error {
	rows := [][]string{{"ALGORITHM", strings.ToUpper(compared.Objective), "ABOVE BEST", "COST", "MOVES", "LOWER BOUND", "TIME"}}
	for _, r := range compared.Results {
		above := "-"
		if best := compared.Results[0].Value; r.Value > best && best > 0 {
			above = fmt.Sprintf("%.2f%%", 100*(r.Value/best-1))
		}
		rows = append(rows, []string{
			r.Algorithm, decimal(r.Value), above, decimal(r.Cost), strconv.Itoa(len(r.Moves)), provenBound(r.Result), fmt.Sprintf("%.1fms", 1000*r.Seconds),
		})
	}
	if len(compared.Refusals) > 0 {
		rows = append(rows, nil, []string{"DOES NOT APPLY", "BECAUSE"})
	}
	for _, refusal := range compared.Refusals {
		rows = append(rows, []string{refusal.Algorithm, refusal.Reason})
	}
	return p.print(compared, rows)
}
