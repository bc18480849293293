package rig

import (
	"bufio"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"text/template"
	"time"

	"github.com/evenkeel-io/evenkeel/hack/sandbox"
)

const (
	// roundEnd is what the descheduler logs, at verbosity 1, after each round.
	roundEnd     = `"Number of evictions/requests"`
	roundTimeout = 10 * time.Minute
)

// PeerSetting configures the descheduler's LowNodeUtilization.
type PeerSetting struct {
	// Below and Above are the deviation thresholds, in points from the mean.
	Below, Above int
	// CPUOnly leaves memory out of the thresholds.
	CPUOnly bool
	// PerNode limits the evictions from one node in one round. Zero is no limit.
	PerNode int
}

func (s PeerSetting) String() string {
	text := fmt.Sprintf("-%d/+%d", s.Below, s.Above)
	if s.CPUOnly {
		text += ", CPU only"
	}
	if s.PerNode > 0 {
		text += fmt.Sprintf(", %d a node", s.PerNode)
	}
	return text
}

// PeerRound is one descheduling round.
type PeerRound struct {
	PeerSetting

	MaxEvictions int
	// NodeSelector is a label selector, or empty for all nodes.
	NodeSelector string
}

var peerPolicy = template.Must(template.New("").Parse(`apiVersion: descheduler/v1alpha2
kind: DeschedulerPolicy
maxNoOfPodsToEvictTotal: {{.MaxEvictions}}
{{with .PerNode}}maxNoOfPodsToEvictPerNode: {{.}}{{end}}
{{with .NodeSelector}}nodeSelector: "{{.}}"{{end}}
profiles:
- name: balance
  plugins: {balance: {enabled: [LowNodeUtilization]}}
  pluginConfig:
  - {name: DefaultEvictor, args: {nodeFit: true}}
  - name: LowNodeUtilization
    args:
      useDeviationThresholds: true
      thresholds: {cpu: {{.Below}}{{if not .CPUOnly}}, memory: {{.Below}}{{end}} }
      targetThresholds: {cpu: {{.Above}}{{if not .CPUOnly}}, memory: {{.Above}}{{end}} }
`))

const highNodeUtilization = `apiVersion: descheduler/v1alpha2
kind: DeschedulerPolicy
maxNoOfPodsToEvictTotal: %[1]d
profiles:
- name: pack
  plugins: {balance: {enabled: [HighNodeUtilization]}}
  pluginConfig:
  - {name: DefaultEvictor, args: {nodeFit: true}}
  - {name: HighNodeUtilization, args: {thresholds: {cpu: %[2]d, memory: %[2]d}}}
`

// PeerVersion checks that binary is a descheduler, and returns its version.
func PeerVersion(ctx context.Context, binary string) (string, error) {
	output, err := exec.CommandContext(ctx, binary, "version").Output()
	if err != nil {
		return "", fmt.Errorf("running the descheduler at %q: %w", binary, err)
	}
	_, rest, found := strings.Cut(string(output), "GitVersion:")
	if !found || !strings.HasPrefix(string(output), "Descheduler") {
		return "", fmt.Errorf("%s is not a descheduler: its version is %.80q", binary, output)
	}
	version, _, _ := strings.Cut(rest, " ")
	return version, nil
}

// RunPeer runs the descheduler for one round, as its CronJob does, with no serving port.
func RunPeer(ctx context.Context, binary string, cluster *sandbox.Sandbox, round PeerRound) (Footprint, error) {
	var policy strings.Builder
	if err := peerPolicy.Execute(&policy, round); err != nil {
		return Footprint{}, err
	}
	return RunPeerPolicy(ctx, binary, cluster, policy.String())
}

// RunPackingPeer is [RunPeer] with HighNodeUtilization, which evicts from nodes whose load is below a percentage.
func RunPackingPeer(ctx context.Context, binary string, cluster *sandbox.Sandbox, below, maxEvictions int) (Footprint, error) {
	return RunPeerPolicy(ctx, binary, cluster, fmt.Sprintf(highNodeUtilization, maxEvictions, below))
}

// RunPeerPolicy is [RunPeer] with any DeschedulerPolicy.
func RunPeerPolicy(ctx context.Context, binary string, cluster *sandbox.Sandbox, policy string) (Footprint, error) {
	policyPath := filepath.Join(cluster.Dir, "descheduler.yaml")
	if err := os.WriteFile(policyPath, []byte(policy), 0o600); err != nil {
		return Footprint{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, roundTimeout)
	defer cancel()
	// The interval keeps the process alive after its round, so that /proc still describes it.
	command := exec.CommandContext(ctx, binary, "--policy-config-file="+policyPath, "--descheduling-interval=24h", "-v=1",
		"--client-connection-kubeconfig="+cluster.Kubeconfig, "--client-connection-qps=100", "--client-connection-burst=200", "--secure-port=0")
	command.Env = []string{"HOME=" + cluster.Dir}
	output, err := command.StderrPipe()
	if err != nil {
		return Footprint{}, err
	}
	if err := command.Start(); err != nil {
		return Footprint{}, err
	}
	defer func() {
		cancel()
		_ = command.Wait() // It was killed.
	}()
	var recent []string
	for lines := bufio.NewScanner(output); lines.Scan(); {
		if strings.Contains(lines.Text(), roundEnd) {
			return FootprintOf(command.Process.Pid)
		}
		recent = append(recent[max(len(recent)-9, 0):], lines.Text())
	}
	return Footprint{}, fmt.Errorf("the descheduler did not finish its round; its log ends:\n%s", strings.Join(recent, "\n"))
}
