package cli

import (
	"encoding/json"
	"testing"

	"github.com/evenkeel-io/evenkeel/internal/plan/replay"
)

func TestReplay(t *testing.T) {
	cluster, usage := dayAndNight()
	file := written(t, usage)
	var result replay.Result
	if err := json.Unmarshal([]byte(runOn(t, cluster, "replay", "--usage", file, "-o", "json").stdout), &result); err != nil {
		t.Fatal(err)
	}
	if !result.Helped || len(result.Days) != 4 || result.Without.PeakPercent != 90 || result.With.PeakPercent != 47.5 || result.Moves != 4 {
		t.Errorf("got %+v", result)
	}
	runOn(t, cluster, "replay", "--usage", file).expect(t, 0, "4 moves in 4 days would have lowered the mean daily peak from 90.0% to 47.5%.", "All days")
	runOn(t, cluster, "replay", "--usage", file, "-o", "html").expect(t, 0, `<polyline class="without" points="0,10 `, "<span>4 moves</span>")
	runOn(t, cluster, "replay", "--usage", file, "--max-moves", "0").expect(t, 0, "The policy would not have helped")
	runOn(t, cluster, "replay").expect(t, 1, "has no past use to play: give --usage")
}
