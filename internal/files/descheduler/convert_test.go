package descheduler

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/yaml"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/files/dump"
)

const header = "apiVersion: descheduler/v1alpha2\nkind: DeschedulerPolicy\n"

// profile takes names and arguments in turn, and enables each plugin.
func profile(name string, plugins ...string) string {
	var configs, enabled []string
	for pair := range slices.Chunk(plugins, 2) {
		configs = append(configs, fmt.Sprintf("\n    {name: %s, args: {%s}}", pair[0], pair[1]))
		if pair[0] != defaultEvictor {
			enabled = append(enabled, pair[0])
		}
	}
	return fmt.Sprintf("- name: %s\n  plugins: {balance: {enabled: [%s]}}\n  pluginConfig: [%s]\n", name, strings.Join(enabled, ", "), strings.Join(configs, ","))
}

func running(plugins ...string) string { return header + "profiles:\n" + profile("one", plugins...) }

func convert(text, onlyProfile string) (*Result, error) {
	return Convert(dump.Reader{Stdin: strings.NewReader(text)}, dump.Stdin, onlyProfile)
}

func mustConvert(t *testing.T, text, onlyProfile string) *Result {
	t.Helper()
	result, err := convert(text, onlyProfile)
	if err != nil {
		t.Fatalf("%v\n%s", err, text)
	}
	return result
}

const (
	duplicates = "RemoveDuplicates"
	taints     = "RemovePodsViolatingNodeTaints"
	spread     = "RemovePodsViolatingTopologySpreadConstraint"
	low        = "LowNodeUtilization"
	noBalance  = "goal: CheapestBest, targetPeak: 100, "
	lowArgs    = "thresholds: {cpu: 20}, targetThresholds: {cpu: 70}"
	lowSpec    = "goal: CheapestBest, targetPeak: 70, tolerance: 50, "
	repairOnly = noBalance + "repair: [Replicas], "
)

func TestSettingsAreCarriedOverOrListed(t *testing.T) {
	evictor := func(args string) string { return running(duplicates, "", defaultEvictor, args) }
	values := "deschedulerPolicy:\n  maxNoOfPodsToEvictTotal: 7\n  profiles: [{name: a, plugins: {balance: {enabled: [RemoveDuplicates]}}}]\n"
	for name, c := range map[string]struct{ text, spec, wider, narrower, dropped string }{
		"the chart's defaults": {
			text:    "kind: Deployment\ndeschedulingInterval: 1m\n",
			spec:    "resources: [cpu, memory, pods], goal: CheapestBest, targetPeak: 50, tolerance: 30, repair: [Required, Replicas], allow: {emptyDir: true, hostPath: true}, keep: {withVolumeClaim: true}",
			dropped: "for their restarts is not rebalancing",
		},
		"deviations": {
			text: running(low, "useDeviationThresholds: true, thresholds: {cpu: 10, memory: 5}, targetThresholds: {cpu: 10, memory: 7.5}"),
			spec: "resources: [cpu, memory], tolerance: 13", wider: "takes the lowest",
		},
		"a resource that is switched off": {
			text: running(low, "thresholds: {cpu: 20, pods: 100}, targetThresholds: {cpu: 70, pods: 100}, numberOfNodes: 2"),
			spec: lowSpec + "resources: [cpu]", wider: "numberOfNodes",
		},
		"metrics-server": {
			text: running(low, "thresholds: {cpu: 20, pods: 5}, targetThresholds: {cpu: 70, pods: 9}, metricsUtilization: {source: KubernetesMetrics}"),
			spec: lowSpec + "resources: [cpu], load: {source: MetricsAPI, history: 168h}", narrower: "thresholds.pods",
		},
		"Prometheus": {
			text: running(low, "thresholds: {MetricResource: 20}, targetThresholds: {MetricResource: 70}, metricsUtilization: {source: Prometheus, prometheus: {query: q}}") +
				"metricsProviders: [{source: Prometheus, prometheus: {url: 'http://p.invalid', authToken: {secretReference: {name: a}}}}]",
			spec: lowSpec + "load: {source: Prometheus, history: 168h, prometheus: {url: 'http://p.invalid'}}", wider: "query", dropped: "authToken",
		},
		"packing":             {text: running("HighNodeUtilization", "thresholds: {cpu: 20}"), spec: "objective: FewestNodes", wider: "however full"},
		"packing and balance": {text: running("HighNodeUtilization", "thresholds: {cpu: 20}", low, lowArgs), spec: lowSpec + "resources: [cpu]", dropped: "HighNode"},
		"soft spread alone":   {text: running(spread, "constraints: [ScheduleAnyway]"), spec: noBalance + "repair: [Preferred]", wider: "also mends preferred node affinity"},
		"some taints":         {text: running(taints, "includePreferNoSchedule: true, excludedTaints: [a]"), spec: noBalance + "repair: [Required, Preferred]", wider: "excludedTaints"},
		"listed taints":       {text: running(taints, "includedTaints: [a]"), spec: noBalance + "repair: [Required]", wider: "includedTaints"},
		"owners":              {text: running(duplicates, "excludeOwnerKinds: [StatefulSet]"), spec: repairOnly + "keep: {ownerKinds: [StatefulSet]}", narrower: "every aim"},
		"age and failure":     {text: running(duplicates, "", "PodLifeTime", "namespaces: {include: [a]}", "RemoveFailedPods", ""), spec: repairOnly, dropped: "their age"},
		"priority":            {text: evictor("priorityThreshold: {value: 1000}"), spec: repairOnly + "keep: {priorityFrom: 1000}"},
		"priority class":      {text: evictor("priorityThreshold: {name: gold}"), spec: repairOnly + "keep: {priorityFrom: 1}", narrower: "the class gold"},
		"volume claims":       {text: evictor("ignorePvcPods: true"), spec: repairOnly + "keep: {withVolumeClaim: true}"},
		"claims of both kinds": {
			text: evictor("podProtections: {extraEnabled: [PodsWithPVC, PodsWithResourceClaims]}"), spec: repairOnly + "keep: {withVolumeClaim: true, withResourceClaim: true}",
		},
		"a leftover": {text: running(duplicates, "") + "evictLocalStoragePods: true", spec: repairOnly, dropped: "evictLocalStoragePods: belongs to descheduler/v1alpha1, so it had no part"},
		"strategies": {
			text: strings.Replace(header, "ha2", "ha1", 1) + "ignorePvcPods: true\nstrategies:\n  LowNodeUtilization: {enabled: false}\n" +
				"  RemoveDuplicates: {enabled: true, params: {thresholdPriority: 7, removeDuplicates: {excludeOwnerKinds: [Job]}}}\n" +
				"  " + spread + ": {enabled: true, params: {includeSoftConstraints: true}}\n  PodLifeTime: {enabled: true, params: {podLifeTime: {maxPodLifeTimeSeconds: 5}}}",
			spec:    noBalance + "repair: [Required, Preferred, Replicas], keep: {withVolumeClaim: true, priorityFrom: 7, ownerKinds: [Job]}",
			dropped: "for their age",
		},
		"a rendered CronJob": {
			text: running(duplicates, "") + "---\napiVersion: batch/v1\nkind: CronJob\nspec: {schedule: 0 2 * * *, timeZone: Asia/Tokyo, " +
				"jobTemplate: {spec: {template: {spec: {containers: [{image: mirror/tool, args: [--policy-config-file=/policy.yaml]}]}}}}}",
			spec: repairOnly + "pace: {windows: [{schedule: 0 2 * * *, duration: 1h, timeZone: Asia/Tokyo}]}",
		},
		"a rendered Deployment": {
			text: running(duplicates, "") + "maxNoOfPodsToEvictTotal: 7\n---\napiVersion: apps/v1\nkind: Deployment\n" +
				"spec: {template: {spec: {containers: [{image: descheduler, args: [--descheduling-interval, 10m]}]}}}",
			spec: repairOnly + "budget: {maxMoves: 7, window: 10m}",
		},
		"replicas":          {text: evictor("minReplicas: 3, minPodAge: 90m"), spec: repairOnly + "pace: {minPodAge: 90m}, keep: {replicasBelow: 3}"},
		"older protections": {text: evictor("ignorePodsWithoutPDB: true, evictSystemCriticalPods: true"), spec: repairOnly + "keep: {withoutDisruptionBudget: true}", narrower: "SystemCritical"},
		"targets":           {text: evictor("nodeFit: true, nodeSelector: a=b"), spec: repairOnly, wider: "a=b"},
		"a filter of one's own": {
			text: strings.Replace(evictor(""), "plugins: {", "plugins: {filter: {enabled: [Mine]}, ", 1), spec: repairOnly, wider: "Mine",
		},
		"not enabled": {text: strings.Replace(running(duplicates, "", low, lowArgs), ", "+low, "", 1), spec: repairOnly, dropped: "not enabled"},
		"the stricter profile": {
			text: evictor("evictLocalStoragePods: true") + profile("two", duplicates, ""), spec: repairOnly, narrower: "one profile protects",
		},
		"for each node": {text: evictor("") + "maxNoOfPodsToEvictPerNode: 1", spec: repairOnly + "pace: {maxPerNode: 1}", wider: "more than 1 may fall on one node"},
		"no evictions":  {text: evictor("") + "maxNoOfPodsToEvictPerNamespace: 0", spec: repairOnly + "budget: {maxMoves: 0}", narrower: "nothing moves"},
		"a CronJob":     {text: values, spec: repairOnly + "budget: {maxMoves: 7, window: 2m}"},
		"a Deployment":  {text: values + "kind: Deployment", spec: repairOnly + "budget: {maxMoves: 7, window: 5m}"},
		"nights only": {
			text: values + "schedule: 0 2 * * 1-5\ntimeZone: Europe/Berlin",
			spec: repairOnly + "budget: {maxMoves: 7, window: 24h}, pace: {windows: [{schedule: '0 2 * * 1-5', duration: 1h, timeZone: Europe/Berlin}]}",
		},
	} {
		t.Run(name, func(t *testing.T) {
			got := mustConvert(t, c.text, "")
			var want v1alpha1.RebalancePolicySpec
			if err := yaml.UnmarshalStrict([]byte("{mode: Plan, drain: {cordoned: Leave}, "+c.spec+"}"), &want); err != nil {
				t.Fatal(err)
			}
			want.Keep.WithLocalStorage = !want.Allow.EmptyDir
			if diff := cmp.Diff(want, got.Spec); diff != "" {
				t.Error(diff)
			}
			for words, notes := range map[*string][]string{&c.wider: got.Wider, &c.narrower: got.Narrower, &c.dropped: got.Dropped} {
				if !strings.Contains(strings.Join(notes, "\n"), *words) {
					t.Errorf("%q is not among %q", *words, notes)
				}
			}
			got.Name = "converted"
			text, err := got.YAML()
			if err == nil {
				_, err = dump.Reader{Stdin: strings.NewReader(string(text))}.Policies(dump.Stdin)
			}
			if err != nil {
				t.Errorf("%v\n%s", err, text)
			}
		})
	}
}

func TestSelectorsAreThoseOfEveryPlugin(t *testing.T) {
	text := running(duplicates, "namespaces: {include: [a, b]}", taints, "labelSelector: {matchLabels: {tier: web}}",
		low, lowArgs+", evictableNamespaces: {exclude: [b]}", defaultEvictor, "namespaceLabelSelector: {matchLabels: {team: x}}")
	got := mustConvert(t, text+"nodeSelector: pool!=gpu,worker", "")
	for want, selector := range map[string]*metav1.LabelSelector{
		"kubernetes.io/metadata.name in (a,b),kubernetes.io/metadata.name notin (b),team in (x)": got.Spec.NamespaceSelector,
		"tier in (web)": got.Spec.PodSelector, "pool notin (gpu),worker": got.Spec.NodeSelector,
	} {
		if printed := metav1.FormatLabelSelector(selector); printed != want {
			t.Errorf("got %s, want %s", printed, want)
		}
	}
	if notes := strings.Join(got.Narrower, " "); !strings.Contains(notes, "fewer for "+low) {
		t.Error(notes)
	}

	text += profile("two", spread, "namespaces: {include: [b]}")
	if notes := strings.Join(mustConvert(t, text, "").Narrower, " "); !strings.Contains(notes, "NO POD MOVES") {
		t.Error(notes)
	}
	if printed := metav1.FormatLabelSelector(mustConvert(t, text, "two").Spec.NamespaceSelector); printed != "kubernetes.io/metadata.name in (b)" {
		t.Error(printed)
	}
}

func TestThePolicyIsFoundWhereUsersKeepIt(t *testing.T) {
	file := running(low, lowArgs)
	indent := func(text string) string { return strings.ReplaceAll("\n"+text, "\n", "\n    ") }
	quoted, _ := json.Marshal(file)
	asJSON, _ := yaml.YAMLToJSON([]byte(file))
	configMap := "apiVersion: v1\nkind: ConfigMap\ndata:\n  other: text\n  policy.yaml: |" + indent(file)
	values := "deschedulerPolicy:" + indent(strings.TrimPrefix(file, header))
	inline, _ := yaml.YAMLToJSON([]byte(values))
	embedded, _ := json.Marshal(values)
	application := func(helm string) string {
		return "kind: Application\nspec: {source: {chart: descheduler, helm: {" + helm + "}}}"
	}
	const threshold = "deschedulerPolicy.profiles[0].pluginConfig[0].args.targetThresholds.cpu"
	const strategies = "strategies: {LowNodeUtilization: {enabled: true, params: {nodeResourceUtilizationThresholds: {" + lowArgs + "}}}}"
	want := mustConvert(t, file, "").Spec
	for name, text := range map[string]string{
		"JSON":                  string(asJSON),
		"Windows":               "\ufeff" + strings.ReplaceAll(file, "\n", "\r\n"),
		"ConfigMap":             configMap,
		"among manifests":       "kind: CronJob\napiVersion: batch/v1\n---\n" + configMap + "\n---\n",
		"a list":                `{"kind": "List", "items": [{"kind": "Pod"}, {"kind": "ConfigMap", "data": {"p": ` + string(quoted) + `}}]}`,
		"helm get values":       "USER-SUPPLIED VALUES:\n" + values,
		"Argo CD's values":      application("values: " + string(embedded)),
		"Argo CD's object":      application("values: 'deschedulerPolicy: null', valuesObject: " + string(inline)),
		"Argo CD's parameters":  application("valuesObject: " + strings.Replace(string(inline), "70", "99", 1) + ", parameters: [{name: '" + threshold + "', value: '70'}]"),
		"Argo CD's sources":     "kind: ApplicationSet\nspec: {template: {spec: {sources: [{chart: other}, {chart: descheduler, helm: {valuesObject: " + string(inline) + "}}]}}}",
		"a Kustomization":       "helmCharts: [{name: other}, {name: descheduler, valuesInline: " + string(inline) + "}]",
		"v1alpha1":              strings.Replace(header, "ha2", "ha1", 1) + strategies,
		"an old chart's values": "deschedulerPolicy: {" + strategies + "}",
		"a parent's values":     "descheduler:" + indent(values),
		"a HelmRelease":         "apiVersion: helm.toolkit.fluxcd.io/v2\nkind: HelmRelease\nspec:\n  values:" + indent(values),
	} {
		if diff := cmp.Diff(want, mustConvert(t, text, "").Spec); diff != "" {
			t.Errorf("%s: %s", name, diff)
		}
	}
}

func TestFaultsAreNamedWithTheirLine(t *testing.T) {
	good := running(duplicates, "")
	for text, want := range map[string]string{
		"":                                     "no descheduler policy found",
		"kind: Pod":                            "no descheduler policy found",
		good + "---\n" + good:                  ":9: this is a second",
		good + "nodeselector: a":               ":8: DeschedulerPolicy: unknown field nodeselector; did you mean nodeSelector?",
		good + "nodeSelector: a>1":             ":8: nodeSelector compares a",
		good + "nodeSelector: 'a b'":           ":8: nodeSelector is not valid",
		good + "profiles: []":                  `:8: the field "profiles" is given twice`,
		`{"kind": "DeschedulerPolicy"`:         "cut short",
		strings.Replace(good, "ha2", "ha1", 1): `:1: the policy's version is "descheduler/v1alpha1"`,
		"deschedulerPolicy:\n  strategies: {}": "nothing to convert",
		"helmCharts:\n- {name: descheduler, valuesFile: more.yaml}":   `:2: some of the chart's values are in other files, "more.yaml"`,
		"deschedulerPolicy: null":                                     "a ConfigMap of your own",
		"deschedulerPolicy: {}\nschedule: 0 0 30 2 *":                 ":2: schedule \"0 0 30 2 *\" never runs",
		"deschedulingInterval: 1m\npolicy: {profiles: []}":            ":2: the chart reads profiles only under deschedulerPolicy",
		running("PodLifeTime", ""):                                    "nothing to convert.\nPodLifeTime: deleting pods for their age",
		running(taints, "namespace: {}"):                              ":7: RemovePodsViolatingNodeTaints: unknown field namespace; the fields there are namespaces, labelSelector, include",
		running(taints, "namespaces: {include: ['{{ .X }}']}"):        "not a namespace's name",
		running(spread, "constraints: [Soft]"):                        `:7: ` + spread + `: constraints takes DoNotSchedule or ScheduleAnyway, not "Soft"`,
		running(low, "thresholds: {cpu: 20}"):                         "targetThresholds is missing",
		running(low, "thresholds: {cpu: null}"):                       "has no value for cpu",
		`{"kind": "DeschedulerPolicy", }`:                             "no comma after the last",
		running(low, "thresholds: {cpu: 120}"):                        "from 0 to 100",
		running(duplicates, "", defaultEvictor, "minPodAge: 1d"):      ":8: DefaultEvictor: minPodAge must be a duration",
		strings.Replace(good, "[\n", "[{name: DefaultEviktor},\n", 1): `:6: the descheduler 0.36 has no plugin "DefaultEviktor"`,
	} {
		if _, err := convert(text, ""); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v, for:\n%s", want, err, text)
		}
	}
}
