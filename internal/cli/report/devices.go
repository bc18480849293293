package report

import (
	"fmt"
	"strconv"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

// DeviceSummary says how a class is used, and how many of its devices one pod could get.
func DeviceSummary(use v1alpha1.DeviceUse) string {
	text := fmt.Sprintf("%s: %d of %s in use. One pod could get %d", use.Class, use.InUse, Count(int(use.Total), "device"), use.LargestBefore)
	if use.LargestAfter != use.LargestBefore {
		text += fmt.Sprintf(" now, and %d after the moves", use.LargestAfter)
	}
	return text + "."
}

func (s *screen) devices(classes []v1alpha1.DeviceUse) {
	for _, use := range classes {
		table := [][]cell{cells(bold, "NODE", "IN USE", "FREE", "IN USE AFTER", "FREE AFTER")}
		for _, node := range use.Nodes {
			row := []string{shorten(node.Name)}
			for _, count := range []int32{node.InUseBefore, node.FreeBefore, node.InUseAfter, node.FreeAfter} {
				row = append(row, strconv.Itoa(int(count)))
			}
			table = append(table, cells(plain, row...))
		}
		s.line()
		s.paragraph(0, bold, DeviceSummary(use))
		s.table(table)
	}
}
