package report

import "github.com/evenkeel-io/evenkeel/api/v1alpha1"

// WaitingRow is a pod that lands, or several pods that do not for one reason.
type WaitingRow struct {
	v1alpha1.WaitingPod
	Others int
}

// WaitingRows folds pods with the same message into the first of them.
func (p *Plan) WaitingRows() (rows []WaitingRow) {
	first := map[string]int{}
	for _, pod := range p.Waiting {
		if index, seen := first[pod.Message]; seen && pod.Node == "" {
			rows[index].Others++
			continue
		}
		first[pod.Message], rows = len(rows), append(rows, WaitingRow{WaitingPod: pod})
	}
	return rows
}

// Pods names the row's.
func (r WaitingRow) Pods() string {
	name := r.Namespace + "/" + r.Pod
	if r.Others > 0 {
		return name + " and " + Count(r.Others, "other")
	}
	return name
}

func (s *screen) waiting(plan *Plan) {
	if len(plan.Waiting) == 0 {
		return
	}
	table := [][]cell{cells(bold, "POD", "EXPECTED ON", "LOAD THEN")}
	var left []WaitingRow
	for _, row := range plan.WaitingRows() {
		if row.Node == "" {
			left = append(left, row)
		} else {
			table = append(table, cells(plain, row.Pods(), row.Node, row.Load))
		}
	}
	s.heading("Pods that wait for a node")
	if len(table) > 1 {
		s.table(table)
	}
	for _, row := range left {
		s.paragraph(2, yellow, row.Pods()+": "+string(row.Reason))
		s.paragraph(4, plain, row.Message)
	}
}
