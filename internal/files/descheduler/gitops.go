package descheduler

import (
	"cmp"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/evenkeel-io/evenkeel/internal/files/dump"
)

// mostIndex bounds the list that a Helm parameter may make.
const mostIndex = 1000

var parameterStep = regexp.MustCompile(`(?:\\.|[^.\[\]])+|\[\d+\]`)

func isChart(names ...dump.Document) bool {
	return slices.ContainsFunc(names, func(name dump.Document) bool { return strings.Contains(name.Text(), "descheduler") })
}

// refuseFiles keeps a conversion from missing protections that stand elsewhere.
func refuseFiles(lists ...dump.Document) error {
	for _, files := range lists {
		if files.Text() != "" || len(files.Elements()) > 0 {
			return files.Errorf(`some of the chart's values are in other files, %s; convert the output of "helm get values", or the ConfigMap in the cluster`, files.Raw())
		}
	}
	return nil
}

func sourcesInKustomization(kustomization dump.Document) (found []source, err error) {
	for _, chart := range kustomization.Field("helmCharts").Elements() {
		values := chart.Field("valuesInline")
		if !isChart(chart.Field("name")) && !areValues(values) {
			continue
		}
		if err := refuseFiles(chart.Field("valuesFile"), chart.Field("additionalValuesFiles")); err != nil {
			return nil, err
		}
		if !values.IsSet() {
			values = chart // It has none of the chart's keys.
		}
		found = append(found, fromValues(values))
	}
	return found, nil
}

// sourcesInApplication takes the spec of an Argo CD Application.
func sourcesInApplication(spec dump.Document) (found []source, err error) {
	for _, from := range append(spec.Field("sources").Elements(), spec.Field("source")) {
		helm := from.Field("helm")
		values, err := helmValues(helm)
		named := isChart(from.Field("chart"), from.Field("path"))
		switch {
		case !named && !areValues(values), !from.Field("chart").IsSet() && !helm.IsSet():
			continue
		case err != nil:
			return nil, err
		}
		if err := refuseFiles(helm.Field("valueFiles"), helm.Field("fileParameters")); err != nil {
			return nil, err
		}
		if areValues(values.Field("descheduler")) {
			values = values.Field("descheduler")
		} else if !values.IsSet() {
			values = from
		}
		found = append(found, fromValues(values))
	}
	return found, nil
}

// helmValues follows Argo CD: valuesObject replaces values, and parameters change either.
func helmValues(helm dump.Document) (values dump.Document, err error) {
	if values = helm.Field("valuesObject"); !values.IsSet() {
		values = helm.Field("values")
	}
	if values.Text() != "" {
		documents, err := values.Embedded("values")
		if err != nil || len(documents) == 0 {
			return dump.Document{}, err
		}
		values = documents[0]
	}
	for _, parameter := range helm.Field("parameters").Elements() {
		text := cmp.Or(parameter.Field("value").Text(), string(parameter.Field("value").Raw()))
		value, err := dump.Derive(parameter, "parameters", text)
		if _, notNumber := strconv.Atoi(text); string(parameter.Field("forceString").Raw()) != "true" && (notNumber == nil || text == "true" || text == "false" || text == "null") {
			if typed, failed := parameter.Field("value").Embedded("parameters"); failed == nil && len(typed) == 1 {
				value = typed[0]
			} else {
				value = parameter.Field("value")
			}
		}
		if err == nil {
			values, err = withValue(values, parameterStep.FindAllString(parameter.Field("name").Text(), -1), value)
		}
		if err != nil {
			return dump.Document{}, err
		}
	}
	return values, nil
}

// withValue does what helm --set does, for the steps of a path such as profiles[0].name.
func withValue(into dump.Document, path []string, value dump.Document) (dump.Document, error) {
	if len(path) == 0 {
		return value, nil
	}
	index, err := strconv.Atoi(strings.Trim(path[0], "[]"))
	if err != nil || path[0][0] != '[' {
		name, all := strings.ReplaceAll(path[0], `\`, ""), fieldsOf(into)
		inner, err := withValue(into.Field(name), path[1:], value)
		if all[name] = inner.Raw(); err != nil {
			return inner, err
		}
		return dump.Derive(value, "the values", all)
	}
	if index > mostIndex {
		return value, value.Errorf("the index %d is too large", index)
	}
	elements := into.Elements()
	elements = append(elements, make([]dump.Document, max(index+1-len(elements), 0))...)
	if elements[index], err = withValue(elements[index], path[1:], value); err != nil {
		return value, err
	}
	list := make([]jsontext.Value, len(elements))
	for i, element := range elements {
		if list[i] = element.Raw(); !element.Given() {
			list[i] = jsontext.Value("null")
		}
	}
	return dump.Derive(value, "the values", list)
}

// timingOf returns, in the chart's words, when a rendered CronJob or Deployment runs the descheduler. It is not set for any other document.
func timingOf(document dump.Document) (dump.Document, error) {
	spec := document.Field("spec")
	pods := spec
	if document.Field("kind").Text() == "CronJob" {
		pods = spec.Field("jobTemplate").Field("spec")
	}
	for _, container := range pods.Field("template").Field("spec").Field("containers").Elements() {
		var words []string
		for _, word := range slices.Concat(container.Field("command").Elements(), container.Field("args").Elements()) {
			words = append(words, strings.Fields(strings.ReplaceAll(word.Text(), "=", " "))...)
		}
		switch at := slices.Index(words, "--descheduling-interval"); {
		case !slices.Contains(words, "--policy-config-file") && !isChart(container.Field("image")):
		case spec.Field("schedule").IsSet():
			return spec, nil
		case at >= 0 && at+1 < len(words):
			return dump.Derive(container, "the arguments", map[string]string{"kind": "Deployment", "deschedulingInterval": words[at+1]})
		}
	}
	return dump.Document{}, nil
}
