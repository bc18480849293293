//go:build e2e

package chart

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"sigs.k8s.io/yaml"

	"github.com/evenkeel-io/evenkeel/hack/sandbox"
)

const alertsFile = chartDir + "/files/alerts.yaml"

func promtool(t *testing.T, input string, args ...string) {
	t.Helper()
	command := exec.CommandContext(t.Context(), sandbox.Program(t, "promtool"), args...)
	command.Stdin = strings.NewReader(input)
	if output, err := command.CombinedOutput(); err != nil {
		t.Errorf("promtool %v: %v\n%s", args, err, output)
	}
}

type alert struct{ Alert, Expr string }

func alerts(t *testing.T) []alert {
	t.Helper()
	var file struct{ Groups []struct{ Rules []alert } }
	check(t, yaml.Unmarshal([]byte(read(t, alertsFile)), &file))
	return file.Groups[0].Rules
}

func TestAlertsFireOnFaultsOnly(t *testing.T) {
	promtool(t, "", "check", "rules", alertsFile)
	promtool(t, "", "test", "rules", "testdata/alerts_test.yaml")
	for _, rule := range alerts(t) {
		for _, path := range []string{"testdata/alerts_test.yaml", "../../docs/reference/monitoring.md"} {
			if !strings.Contains(read(t, path), rule.Alert) {
				t.Errorf("%s lacks %s", path, rule.Alert)
			}
		}
	}
}

func TestDashboardAndAlertsReadWhatIsServed(t *testing.T) {
	prometheus := sandbox.Program(t, "prometheus")
	cluster, ctx := newCluster(t), t.Context()
	cluster.unbalance()
	check(t, cluster.InstallChart(ctx))
	controller := cluster.startController()
	query := startPrometheus(t, prometheus, controller.MetricsAddress)

	// Rates need a sample from before the moves.
	check(t, cluster.Apply(ctx, strings.Replace(eagerPolicy, "mode: Approve", "mode: Plan, budget: {maxCost: 50}", 1)))
	query("evenkeel_planned_peak_ratio == 0.475")
	cluster.kubectl("patch", "rbp/default", "--type=merge", `--patch={"spec": {"mode": "Approve", "tolerance": 9}}`)
	cluster.expectSteeredMoves(controller)
	query(`evenkeel_landings_total{landed="planned"} == 2`)
	query(`evenkeel_moves_total{reason="Balance", result="Succeeded"} == 2`)
	query("evenkeel_peak_ratio == 0.475 and evenkeel_budget_moves_left == 18 and evenkeel_budget_cost_left == 48")

	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	check(t, json.Unmarshal([]byte(read(t, chartDir+"/files/dashboard.json")), &dashboard))
	variables := strings.NewReplacer("$policy", ".*", "$__range", "1h", "$__rate_interval", "1h")
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			query("(" + variables.Replace(target.Expr) + ") >= 0") // The comparison drops NaN.
		}
	}
	cluster.kubectl("patch", "rbp/default", "--type=merge", `--patch={"spec": {"survive": "Node"}}`) // An alert reads what the policy requires.
	selector := regexp.MustCompile(`\b(evenkeel|leader_election)_\w+(\{[^}]*\})?`)
	for _, rule := range alerts(t) {
		selectors := selector.FindAllString(rule.Expr, -1)
		if len(selectors) == 0 {
			t.Errorf("%s reads no metric of Evenkeel's", rule.Alert)
		}
		for _, series := range selectors {
			query(series)
		}
	}

	served, err := controller.Metrics(ctx)
	check(t, err)
	ours := regexp.MustCompile(`(?m)^(# \w+ )?evenkeel_.*\n`).FindAllString(served, -1)
	promtool(t, strings.Join(ours, ""), "check", "metrics")
	manual := read(t, "../../docs/reference/monitoring.md")
	for _, family := range regexp.MustCompile(`# TYPE (evenkeel_\w+)`).FindAllStringSubmatch(served, -1) {
		if !strings.Contains(manual, "`"+family[1]+"`") {
			t.Errorf("docs/reference/monitoring.md does not describe %s", family[1])
		}
	}
}

// startPrometheus scrapes one target. The function that it returns waits until an expression has a result.
func startPrometheus(t *testing.T, binary, target string) (query func(expression string)) {
	t.Helper()
	address, err := sandbox.FreeAddress()
	check(t, err)
	dir := t.TempDir()
	config := write(t, dir, "prometheus.yaml", fmt.Sprintf(
		"scrape_configs: [{job_name: evenkeel, scrape_interval: 1s, static_configs: [{targets: [%q]}]}]", target))
	server := exec.CommandContext(t.Context(), binary,
		"--config.file="+config, "--storage.tsdb.path="+dir, "--web.listen-address="+address, "--log.level=error")
	server.Stderr = os.Stderr
	check(t, server.Start())
	t.Cleanup(func() { _ = server.Wait() })

	return func(expression string) {
		t.Helper()
		check(t, sandbox.Await(t.Context(), func(ctx context.Context) error {
			request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+address+"/api/v1/query?query="+url.QueryEscape(expression), nil)
			if err != nil {
				return err
			}
			response, err := http.DefaultClient.Do(request)
			if err != nil {
				return err
			}
			defer response.Body.Close()
			var answer struct {
				Error string
				Data  struct{ Result []json.RawMessage }
			}
			if err := json.NewDecoder(response.Body).Decode(&answer); err != nil || len(answer.Data.Result) > 0 {
				return err
			}
			return fmt.Errorf("no result for %s %s", expression, answer.Error)
		}))
	}
}
