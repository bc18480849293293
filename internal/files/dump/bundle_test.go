package dump

import (
	"archive/tar"
	"archive/zip"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/evenkeel-io/evenkeel/internal/cluster/snapshot"
)

// files is the content of a bundle, by path.
type files map[string]string

func (f files) tar() string {
	var out strings.Builder
	archive := tar.NewWriter(&out)
	must(0, archive.WriteHeader(&tar.Header{Name: "./", Typeflag: tar.TypeDir}))
	must(0, archive.WriteHeader(&tar.Header{Name: "./pods.json", Typeflag: tar.TypeSymlink, Linkname: "elsewhere"}))
	for _, name := range slices.Sorted(maps.Keys(f)) {
		must(0, archive.WriteHeader(&tar.Header{Name: "./" + name, Size: int64(len(f[name]))}))
		must(io.WriteString(archive, f[name]))
	}
	must(0, archive.Close())
	return out.String()
}

func (f files) zip() string {
	var out strings.Builder
	archive := zip.NewWriter(&out)
	for _, name := range slices.Sorted(maps.Keys(f)) {
		must(io.WriteString(must(archive.Create(name)), f[name]))
	}
	must(0, archive.Close())
	return out.String()
}

func (f files) folder(t *testing.T) string {
	t.Helper()
	folder := t.TempDir()
	for name, text := range f {
		must(0, os.MkdirAll(filepath.Dir(filepath.Join(folder, name)), 0o700))
		must(0, os.WriteFile(filepath.Join(folder, name), []byte(text), 0o600))
	}
	return folder
}

// eachWay reads the files unpacked, and in each kind of archive from a path and from a pipe.
func (f files) eachWay(t *testing.T, check func(*testing.T, *Dump, error)) {
	t.Helper()
	windows := files{}
	for name, text := range f {
		windows[strings.ReplaceAll(name, "/", `\`)] = text
	}
	archives := files{"b.tar": f.tar(), "b.tar.gz": zipped(f.tar()), "b.tgz": zipped(f.tar()), "b.zip": f.zip(), "windows.zip": windows.zip()}
	unpacked, packed := f.folder(t), archives.folder(t)
	t.Setenv("TMPDIR", filepath.Join(packed, "absent")) // Unpacking to disk would fail.
	try := func(name, stdin, path string) {
		t.Run(name, func(t *testing.T) {
			got, err := Reader{Stdin: strings.NewReader(stdin)}.Read(path)
			check(t, got, err)
		})
	}
	try("folder", "", unpacked)
	for name, content := range archives {
		try(name, "", filepath.Join(packed, name))
		try(name+" in a pipe", content, Stdin)
	}
}

func typedList(apiVersion, kind string, bodies ...string) string {
	items := ""
	if len(bodies) > 0 {
		items = "{" + strings.Join(bodies, "},{") + "}"
	}
	return fmt.Sprintf(`{"kind":"%sList","apiVersion":%q,"metadata":{},"items":[%s]}`, kind, apiVersion, items)
}

func yamlDocument(text string) string { return "---\n" + toYAML(text) }

const (
	eventBody = `"metadata":{"name":"e"},"involvedObject":{"apiVersion":"v1","kind":"Pod","name":"web"}`
	// ghost is quoted in logs, and is not in the cluster.
	ghost = `{"apiVersion":"v1","kind":"Pod","metadata":{"name":"ghost"}}` + "\n"
)

func containerLog(namespace, text string) string {
	return fmt.Sprintf("==== START logs for container app of pod %s/web ====\n%s==== END logs for container app of pod %[1]s/web ====\n", namespace, text)
}

// namespaceLists are in the order of kubectl cluster-info dump. Only shop has objects.
func namespaceLists(namespace string) (lists [][2]string) {
	for _, list := range [][4]string{
		{"events", "v1", "Event", eventBody}, {"replication-controllers", "v1", "ReplicationController"}, {"services", "v1", "Service"},
		{"daemonsets", "apps/v1", "DaemonSet"}, {"deployments", "apps/v1", "Deployment"}, {"replicasets", "apps/v1", "ReplicaSet", setBody}, {"pods", "v1", "Pod", podBody},
	} {
		var bodies []string
		if namespace == "shop" && list[3] != "" {
			bodies = []string{list[3]}
		}
		lists = append(lists, [2]string{list[0], typedList(list[1], list[2], bodies...)})
	}
	return lists
}

func clusterInfo(format func(string) string, namespaces ...string) string {
	var text strings.Builder
	text.WriteString(format(typedList("v1", "Node", nodeBody)) + "\n")
	for _, namespace := range namespaces {
		for _, list := range namespaceLists(namespace) {
			text.WriteString(format(list[1]) + "\n")
		}
		text.WriteString(containerLog(namespace, ghost+"---\n\x1b[0m\tlevel: info: \xff\n```\nno line break") + containerLog(namespace, ""))
	}
	return text.String()
}

// wantCluster wants the objects of listJSON, the kinds that are known to have none, and warnings with the phrases.
func wantCluster(t *testing.T, got *Dump, err error, empty []string, warnings ...string) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
	want := must(read(listJSON))
	want.Missing = slices.DeleteFunc(want.Missing, func(kind string) bool { return slices.Contains(empty, kind) })
	if diff := cmp.Diff(written(want), written(got)); diff != "" {
		t.Error(diff)
	}
	if !slices.EqualFunc(got.Warnings, warnings, strings.Contains) {
		t.Errorf("got the warnings %q, want %q", got.Warnings, warnings)
	}
}

func TestClusterInfoDumpInOneFile(t *testing.T) {
	empty := []string{"Service", "Deployment"}
	for _, format := range []func(string) string{indented, yamlDocument} {
		whole := clusterInfo(format, "default", "kube-system", "shop")
		for _, text := range []string{whole, zipped(whole), strings.ReplaceAll(whole, "\n", "\r\n")} {
			got, err := read(text)
			wantCluster(t, got, err, empty)
		}
		got, err := read(clusterInfo(format, "kube-system", "shop"))
		wantCluster(t, got, err, empty, "kubectl cluster-info dump --all-namespaces")
	}
}

func TestBundles(t *testing.T) {
	infoFolder := files{"nodes.json": typedList("v1", "Node", nodeBody), "shop/web/logs.txt": containerLog("shop", ghost)}
	for _, namespace := range []string{"default", "kube-system", "shop"} {
		for _, list := range namespaceLists(namespace) {
			infoFolder[namespace+"/"+list[0]+".json"] = indented(list[1])
		}
	}
	const gather, trouble = "must-gather.local.1/image/", "support-bundle/cluster-resources/"
	for name, c := range map[string]struct {
		files           files
		empty, warnings []string
	}{
		"cluster-info": {infoFolder, []string{"Service", "Deployment"}, []string{"does not need: shop/web/logs.txt"}},
		"must-gather": {files{
			gather + "cluster-scoped-resources/core/nodes/n1.yaml":       yamlDocument(nodeJSON),
			gather + "namespaces/shop/core/pods.yaml":                    yamlDocument(`{"apiVersion":"v1","kind":"PodList","items":[` + podJSON + `]}`),
			gather + "namespaces/shop/pods/web/web.yaml":                 yamlDocument(podJSON),
			gather + "namespaces/shop/apps/replicasets.yaml":             yamlDocument(typedList("apps/v1", "ReplicaSet", setBody)),
			gather + "namespaces/shop/policy/poddisruptionbudgets.yaml":  "---\napiVersion: policy/v1\nitems: null\nkind: PodDisruptionBudgetList\n",
			gather + "namespaces/shop/serving.knative.dev/services.yaml": yamlDocument(typedList("serving.knative.dev/v1", "Service")),
			gather + "namespaces/shop/pods/web/app/app/logs/current.log": ghost,
			gather + "audit_logs/kube-apiserver/n1-audit.log.gz":         zipped(ghost),
			gather + "static-pods/kube-apiserver/n1.tar.gz":              zipped(files{"pod.json": ghost}.tar()),
			gather + "version": "openshift/must-gather\n4.18.0\n", gather + "event-filter.html": "<html>",
		}, []string{"PodDisruptionBudget"}, []string{"and 1 more", "archives inside a bundle are not read", "only the namespaces that it inspected"}},
		"troubleshoot.sh": {files{
			trouble + "nodes.json": typedList("v1", "Node", nodeBody), trouble + "pods/shop.json": typedList("v1", "Pod", podBody),
			trouble + "replicasets/shop.json": typedList("apps/v1", "ReplicaSet", setBody), trouble + "pvs.json": typedList("v1", "PersistentVolume"),
			trouble + "pods-errors.json": "{}", trouble + "pods/logs/shop/web/app.log": ghost,
			trouble + "pod-disruption-budgets/default.json":          typedList("policy/v1", "PodDisruptionBudget"),
			trouble + "pod-disruption-budgets-errors.json":           `{"shop": "forbidden"}`,
			trouble + "resources.json":                               `[{"kind":"APIResourceList","resources":[{"name":"pods","kind":"Pod"}]}]`,
			trouble + "custom-resources/nodes.longhorn.io/shop.yaml": "- apiVersion: longhorn.io/v1\n  kind: Node\n  spec:\n    address: ***HIDDEN***:1\n",
			"support-bundle/version.yaml":                            "apiVersion: troubleshoot.sh/v1beta2\nkind: SupportBundle\n", "support-bundle/analysis.json": `[{"name":"a"}]`,
		}, []string{"PersistentVolume"}, []string{"and 2 more", "could not list all objects of these kinds: PodDisruptionBudget"}},
		"troubleshoot.sh with bare items": {files{
			trouble + "nodes.json": "[{" + nodeBody + "}]", trouble + "pods/shop.json": "[{" + podBody + "}]", trouble + "replicasets/shop.json": "[{" + setBody + "}]",
			trouble + "pvcs/shop.json": "[]", trouble + "resource-quota/shop.json": "null", trouble + "events/services.json": "[{" + eventBody + "}]",
			trouble + "events/shop.json": indented("[{" + eventBody + "}]")[:150],
		}, []string{"PersistentVolumeClaim", "ResourceQuota"}, []string{"events/services.json, " + trouble + "events/shop.json"}},
		"Sonobuoy": {files{
			"resources/cluster/core_v1_nodes.json": typedList("v1", "Node", nodeBody), "resources/ns/shop/Pods.json": "[{" + podBody + "}]",
			"resources/ns/shop/apps_v1_replicasets.json": "[{" + setBody + "}]",
			"meta/query-time.json":                       `[{"queryobj":"Nodes","error":{}},{"queryobj":"services","namespace":"shop"},{"queryobj":"statefulsets"},{"queryobj":"statefulsets","error":{}}]`,
			"podlogs/shop/web/logs/app.txt":              ghost, "hosts/n1/configz.json": `{"kubeletconfig":{}}`, "plugins/e2e/results/global/junit_01.xml": "<testsuites/>",
		}, []string{"Service"}, []string{"and 1 more", "kinds: StatefulSet"}},
		"other tools' files": {files{
			"all.yaml": toYAML(listJSON), "README.md": "```json\n" + ghost + "```\n", "log.json": "{\"level\":\"info\"}\nplain: a: b\n", "logo.json": "\x89PNG\x00",
			"events.yaml": toYAML(`{"apiVersion":"v1","kind":"Event",`+eventBody+"}") + "a: b: c\n", "pods.txt": "NAME   READY\n", "empty.yaml": "",
			"search/nodes.json": `{"cluster_name":"a"}`, "deep.json": strings.Repeat("[", 2*maxDepth), "__MACOSX/._all.yaml": "\x00\x05",
		}, nil, []string{"README.md, deep.json, empty.yaml and 5 more"}},
	} {
		t.Run(name, func(t *testing.T) {
			c.files.eachWay(t, func(t *testing.T, got *Dump, err error) { wantCluster(t, got, err, c.empty, c.warnings...) })
		})
	}
}

func TestABrokenFileOfWhatPlansNeedIsAnError(t *testing.T) {
	const broken = "apiVersion: v1\nitems:\n- apiVersion: v1\n  kind: ConfigMap\n  data: a: b\n"
	for name, text := range map[string]string{
		"cut.json": podJSON[:50], "cut-before-a-kind.json": listJSON[:35], "cut-bare.json": "[{" + podBody, "cut.json.gz": zipped(podJSON)[:40],
		"cut.txt": toYAML(listJSON)[:100], "tabs.yaml": strings.ReplaceAll(toYAML(podJSON), "  ", "\t"),
		"pod-after-the-fault.yaml": broken + toYAML("["+podJSON+"]") + "kind: List\n",
		"pod-after-junk.json":      "Note: a: b\n" + indented(listJSON),
		"budget.yaml":              "apiVersion: policy/v1\nkind: PodDisruptionBudget\nspec: a: b\n",
		"quantity.json":            strings.Replace(podJSON, "500m", "lots", 1), "misspelt.json": strings.Replace(podJSON, "Pod", "pod", 1),
		"pods.json": "", "nodes.json": "\x00\x01\x02", "pods.yaml": "NAME   READY\n", "cluster-resources/pods/shop.json": "[{,",
	} {
		t.Run(name, func(t *testing.T) {
			files{"good.json": listJSON, name: text}.eachWay(t, func(t *testing.T, _ *Dump, err error) { wantError(t, err, name+":") })
		})
	}
}

func TestABundleWithNoObjects(t *testing.T) {
	files{"a.log": ghost}.eachWay(t, func(t *testing.T, _ *Dump, err error) { wantError(t, err, "no Kubernetes objects", advice) })
}

func TestAnArchiveInsideIsNamed(t *testing.T) {
	files{"in.tgz": zipped(files{"a.json": listJSON}.tar())}.eachWay(t, func(t *testing.T, _ *Dump, err error) { wantError(t, err, "give in.tgz itself") })
}

func TestADamagedArchiveLosesNothingSilently(t *testing.T) {
	content := files{"a.json": nodeJSON, "b.log": ghost, "c.json": podJSON, "d.json": setJSON}
	plain := content.tar()
	// A tar archive is whole with the first of its two empty blocks.
	for _, archive := range []string{plain[:len(plain)-512], zipped(plain), content.zip()} {
		for length := 1; length < len(archive); length += 1 + len(archive)/300 {
			if got, err := read(archive[:length]); err == nil {
				t.Fatalf("%d of %d bytes gave %s", length, len(archive), written(got))
			}
		}
	}
	packed := []byte(zipped(plain))
	packed[len(packed)-6] ^= 1
	_, err := read(string(packed))
	wantError(t, err, "damaged", "checksum")
}

func TestAnEmptyListMeansThatThereAreNone(t *testing.T) {
	const generic = `{"apiVersion":"v1","items":[],"kind":"List"}`
	for _, kind := range snapshot.Kinds {
		typed := typedList(kind.GroupVersion().String(), kind.Kind)
		named := files{"a.json": typed, "b.yaml": toYAML(typed), kind.Resource + ".json": generic, kind.Kind + ".yaml": toYAML(generic), kind.Resource + ".txt": "[]"}
		if short, ok := shortNames[kind.Kind]; ok {
			named[short+".json"] = generic
		}
		folder := named.folder(t)
		for name := range named {
			if missing := must(Reader{}.Read(filepath.Join(folder, name))).Missing; len(missing) != len(snapshot.Kinds)-1 || slices.Contains(missing, kind.Kind) {
				t.Errorf("with no %s in %s, these are missing: %v", kind.Kind, name, missing)
			}
		}
	}
	unknown := files{"rest.json": generic, "nodes.longhorn.io.json": generic, "services.json": `{"kind":"List","items":[{"kind":"Event"}]}`}
	if missing := must(Reader{}.Read(unknown.folder(t))).Missing; len(missing) != len(snapshot.Kinds) {
		t.Errorf("only these are missing: %v", missing)
	}
}
