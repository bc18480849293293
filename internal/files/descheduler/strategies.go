package descheduler

import (
	"maps"
	"slices"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/evenkeel-io/evenkeel/internal/files/dump"
)

const olderVersion = "descheduler/v1alpha1"

// evictorFields stood at the top of a policy in v1alpha1, and are the evictor's arguments today.
var evictorFields = []string{"evictLocalStoragePods", "evictSystemCriticalPods", "evictFailedBarePods", "evictDaemonSetPods", "ignorePvcPods"}

// fields are those of an object, unread.
type fields map[string]jsontext.Value

func fieldsOf(document dump.Document) fields {
	all := fields{}
	for name, value := range document.Members {
		if value.IsSet() {
			all[name] = value.Raw()
		}
	}
	return all
}

type pluginConfig struct {
	Name string `json:"name"`
	Args fields `json:"args"`
}

type newProfile struct {
	Name         string               `json:"name"`
	PluginConfig []pluginConfig       `json:"pluginConfig"`
	Plugins      map[string]pluginSet `json:"plugins"`
}

// upgraded restates a policy of v1alpha1 as the descheduler did: each strategy that is enabled becomes a profile with one plugin.
func upgraded(old dump.Document) (dump.Document, error) {
	top, shared := fieldsOf(old), fields{}
	for _, name := range evictorFields {
		if top[name] != nil {
			shared[name] = top[name]
		}
		delete(top, name)
	}
	profiles := []newProfile{}
	for name, strategy := range old.Field("strategies").Members {
		var form struct {
			Enabled bool           `json:"enabled"`
			Weight  int            `json:"weight"`
			Params  jsontext.Value `json:"params"`
		}
		if err := strategy.Decode(name, &form); err != nil {
			return dump.Document{}, err
		}
		if form.Enabled {
			args, evictor := argumentsOf(name, strategy.Field("params"))
			maps.Copy(evictor, shared)
			profiles = append(profiles, newProfile{name, []pluginConfig{{name, args}, {defaultEvictor, evictor}}, map[string]pluginSet{"deschedule": {Enabled: []string{name}}}})
		}
	}
	listed, err := dump.Derive(old, "strategies", profiles)
	if err != nil {
		return dump.Document{}, err
	}
	delete(top, "strategies")
	top["profiles"] = listed.Raw()
	return dump.Derive(old, "the strategies", top)
}

// argumentsOf sorts a strategy's parameters. One that it does not know goes to the plugin, which then refuses it by name.
func argumentsOf(strategy string, params dump.Document) (args, evictor fields) {
	args, evictor = fields{}, fields{}
	for name, value := range params.Members {
		switch {
		case !value.IsSet():
		case name == "nodeFit", name == "labelSelector":
			evictor[name] = value.Raw()
		case name == "thresholdPriority":
			evictor["priorityThreshold"] = slices.Concat([]byte(`{"value":`), value.Raw(), []byte("}"))
		case name == "thresholdPriorityClassName":
			evictor["priorityThreshold"] = slices.Concat([]byte(`{"name":`), value.Raw(), []byte("}"))
		case name == "nodeResourceUtilizationThresholds", name == "removeDuplicates":
			maps.Copy(args, fieldsOf(value))
		case name == "includeSoftConstraints":
			if string(value.Raw()) == "true" {
				args["constraints"] = jsontext.Value(`["DoNotSchedule","ScheduleAnyway"]`)
			}
		case name == "namespaces" && (strategy == "LowNodeUtilization" || strategy == "HighNodeUtilization"):
			args["evictableNamespaces"] = value.Raw()
		default:
			args[name] = value.Raw()
		}
	}
	return args, evictor
}

// leftovers lists the fields of v1alpha1 in a policy of today, which the descheduler ignores.
func leftovers(policy dump.Document) []string {
	return slices.DeleteFunc(append(slices.Clone(evictorFields), "strategies"), func(name string) bool { return !policy.Field(name).Given() })
}
