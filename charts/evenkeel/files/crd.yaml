---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations:
    controller-gen.kubebuilder.io/version: v0.23.0
  name: rebalancepolicies.evenkeel.dev
spec:
  group: evenkeel.dev
  names:
    kind: RebalancePolicy
    listKind: RebalancePolicyList
    plural: rebalancepolicies
    shortNames:
    - rbp
    singular: rebalancepolicy
  scope: Cluster
  versions:
  - additionalPrinterColumns:
    - jsonPath: .spec.mode
      name: Mode
      type: string
    - jsonPath: .status.phase
      name: Phase
      type: string
    - jsonPath: .status.peak
      name: Peak
      type: string
    - jsonPath: .status.plan.peakAfter
      name: Planned
      type: string
    - jsonPath: .status.progress
      name: Moves
      type: string
    - jsonPath: .status.budget.movesLeft
      name: Budget Left
      type: integer
    - jsonPath: .status.plan.id
      name: Plan
      type: string
    - jsonPath: .status.plan.lowerBound
      name: Bound
      priority: 1
      type: string
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: RebalancePolicy says which nodes to keep in balance and how much
          disruption that may cause.
        properties:
          apiVersion:
            description: |-
              APIVersion defines the versioned schema of this representation of an object.
              Servers should convert recognized schemas to the latest internal value, and
              may reject unrecognized values.
              More info: https://git.k8s.io/community/contributors/devel/sig-architecture/api-conventions.md#resources
            type: string
          kind:
            description: |-
              Kind is a string value representing the REST resource this object represents.
              Servers may infer this from the endpoint the client submits requests to.
              Cannot be updated.
              In CamelCase.
              More info: https://git.k8s.io/community/contributors/devel/sig-architecture/api-conventions.md#types-kinds
            type: string
          metadata:
            type: object
          spec:
            default: {}
            description: Spec is what the operator asks for. An empty spec is valid
              and moves nothing.
            properties:
              algorithm:
                description: Algorithm is a name from `evenkeel solve --list`. Leave
                  it out for the default.
                maxLength: 63
                type: string
              allow:
                description: Allow lifts default protections for every selected pod.
                properties:
                  addOns:
                    description: AddOns lets repair and the objective FewestNodes
                      move pods in kube-system, while another copy serves. The scheduler
                      picks their nodes.
                    type: boolean
                  controllers:
                    description: Controllers are more owners that recreate an evicted
                      pod, each as group/Kind.
                    items:
                      maxLength: 317
                      type: string
                    maxItems: 64
                    type: array
                    x-kubernetes-list-type: atomic
                    x-kubernetes-validations:
                    - message: spec.allow.controllers takes group/Kind with no version,
                        such as example.com/Database
                      rule: self.all(entry, entry.matches('^[a-z0-9.-]*/[A-Z][A-Za-z0-9]*$'))
                  downtime:
                    description: Downtime lets optional moves evict a single replica
                      that cannot run twice. It is down until its replacement is Ready.
                    type: boolean
                  emptyDir:
                    description: EmptyDir lets pods with a disk-backed emptyDir move.
                      Its content is lost.
                    type: boolean
                  hostPath:
                    description: HostPath lets pods with a hostPath volume move.
                    type: boolean
                  jobs:
                    description: Jobs lets the pods of Jobs move. They lose the work
                      done so far.
                    type: boolean
                  preferences:
                    description: Preferences lets the objective FewestNodes go against
                      preferred affinity and anti-affinity, and against spread with
                      ScheduleAnyway.
                    type: boolean
                  schedulers:
                    description: Schedulers are more values of schedulerName that
                      stand for the stock scheduler with its default filters.
                    items:
                      maxLength: 253
                      minLength: 1
                      type: string
                    maxItems: 64
                    type: array
                    x-kubernetes-list-type: atomic
                  scratch:
                    description: 'Scratch lets pods move whose emptyDirs look like
                      scratch space, by name or mount path: tmp, cache, logs, sockets.
                      Their content is lost.'
                    type: boolean
                type: object
              budget:
                default: {}
                description: Budget is the hard limit on disruption.
                properties:
                  maxConcurrent:
                    default: 5
                    description: MaxConcurrent is the most moves in flight.
                    format: int32
                    type: integer
                    x-kubernetes-validations:
                    - message: spec.budget.maxConcurrent must be from 1 to 1000
                      rule: self >= 1 && self <= 1000
                  maxCost:
                    description: MaxCost is the most cost in any window. Leave it
                      out for no limit on cost.
                    format: int64
                    type: integer
                    x-kubernetes-validations:
                    - message: spec.budget.maxCost must not be negative
                      rule: self >= 0
                  maxMoves:
                    anyOf:
                    - type: integer
                    - type: string
                    default: 20
                    description: 'MaxMoves is the most moves in any window: a count,
                      or a percentage of the pods on the selected nodes, rounded down.'
                    maxLength: 8
                    x-kubernetes-int-or-string: true
                    x-kubernetes-validations:
                    - message: spec.budget.maxMoves must be a count from 0 to 1000000,
                        or a percentage from '0%' to '100%'
                      rule: '(type(self) == int ? self >= 0 && self <= 1000000 : self.matches(''^(100|[1-9]?[0-9])%$''))'
                  reservedForDrains:
                    anyOf:
                    - type: integer
                    - type: string
                    description: 'ReservedForDrains is the part of maxMoves that only
                      drains may spend: a count, or a percentage of maxMoves, rounded
                      down. They get the same share of maxCost.'
                    maxLength: 8
                    x-kubernetes-int-or-string: true
                    x-kubernetes-validations:
                    - message: spec.budget.reservedForDrains must be a count from
                        0 to 1000000, or a percentage from '0%' to '100%'
                      rule: '(type(self) == int ? self >= 0 && self <= 1000000 : self.matches(''^(100|[1-9]?[0-9])%$''))'
                  window:
                    default: 1h
                    description: Window is how long a move counts against the budget.
                    maxLength: 32
                    type: string
                    x-kubernetes-validations:
                    - message: spec.budget.window must be a duration such as 30s,
                        10m or 24h, and at least 1s
                      rule: self.matches('^([0-9]{1,5}([.][0-9]{1,9})?(ms|s|m|h)){1,4}$')
                        && duration(self) >= duration('1s')
                type: object
              cost:
                default: {}
                description: Cost prices a move.
                properties:
                  base:
                    default: 1
                    description: Base is the price of every move.
                    format: int64
                    type: integer
                    x-kubernetes-validations:
                    - message: spec.cost.base must be from 0 to 1000000
                      rule: self >= 0 && self <= 1000000
                  crossZone:
                    description: CrossZone is added when the pod changes zone.
                    format: int64
                    type: integer
                    x-kubernetes-validations:
                    - message: spec.cost.crossZone must be from 0 to 1000000
                      rule: self >= 0 && self <= 1000000
                  maxPerNodeFreed:
                    description: MaxPerNodeFreed is the most that the objective FewestNodes
                      pays to empty a node of the median price or size, and in proportion
                      for any other. Left out, there is no limit.
                    format: int64
                    type: integer
                    x-kubernetes-validations:
                    - message: spec.cost.maxPerNodeFreed must be from 0 to 1000000
                      rule: self >= 0 && self <= 1000000
                  perGiBMemory:
                    description: PerGiBMemory is added for each GiB of memory that
                      the pod requests; the sum is rounded up.
                    format: int64
                    type: integer
                    x-kubernetes-validations:
                    - message: spec.cost.perGiBMemory must be from 0 to 1000000
                      rule: self >= 0 && self <= 1000000
                  warmUpPercent:
                    description: WarmUpPercent is the extra load that a pod brings
                      to its new node, as a percentage of its own.
                    format: int32
                    type: integer
                    x-kubernetes-validations:
                    - message: spec.cost.warmUpPercent must be from 0 to 1000
                      rule: self >= 0 && self <= 1000
                type: object
              drain:
                default: {}
                description: Drain says which nodes are emptied.
                properties:
                  byOthers:
                    default: Follow
                    description: |-
                      ByOthers is what happens when another tool drains a node. Follow steers the replacements. Surge, in Auto mode, also holds off
                      the eviction of a pod that would go down or block the drain until its replacement is Ready, for at most pace.phaseTimeout.
                    enum:
                    - Follow
                    - Surge
                    type: string
                  cordoned:
                    default: Evacuate
                    description: Cordoned is Evacuate to move pods off cordoned nodes,
                      or Leave.
                    enum:
                    - Evacuate
                    - Leave
                    type: string
                type: object
              freeMoves:
                description: |-
                  FreeMoves lists the turnover to use in Auto mode, with no eviction and no budget: ScaleDown chooses the pods that a
                  scale-down removes, and NewPods the nodes on which new pods land.
                items:
                  description: FreeMove is a way to move load without evicting a pod.
                  enum:
                  - ScaleDown
                  - NewPods
                  type: string
                maxItems: 2
                type: array
                x-kubernetes-list-type: set
              goal:
                default: BestWithinBudget
                description: Goal is BestWithinBudget, or CheapestBest for the best
                  peak (or targetPeak) at the least cost.
                enum:
                - BestWithinBudget
                - CheapestBest
                type: string
              keep:
                description: Keep adds protections, for pods that no label can select.
                properties:
                  ownerKinds:
                    description: OwnerKinds keeps the pods whose controller is of
                      one of these kinds, such as StatefulSet.
                    items:
                      type: string
                    type: array
                    x-kubernetes-list-type: atomic
                  priorityFrom:
                    description: PriorityFrom keeps the pods that have this priority
                      or a higher one.
                    format: int32
                    type: integer
                  replicasBelow:
                    description: ReplicasBelow keeps the pods of workloads that have
                      fewer replicas than this.
                    format: int32
                    type: integer
                  withLocalStorage:
                    description: WithLocalStorage keeps the pods that have any emptyDir
                      or hostPath volume, even one that Evenkeel takes to be harmless.
                    type: boolean
                  withResourceClaim:
                    description: WithResourceClaim keeps the pods that claim devices.
                    type: boolean
                  withVolumeClaim:
                    description: WithVolumeClaim keeps the pods that mount a PersistentVolumeClaim.
                    type: boolean
                  withoutDisruptionBudget:
                    description: WithoutDisruptionBudget keeps the pods that no PodDisruptionBudget
                      selects.
                    type: boolean
                type: object
              load:
                default: {}
                description: Load says whether requests or measured use are balanced.
                properties:
                  history:
                    description: History is how much past use to plan on, such as
                      168h for a week. Leave it out to plan on the last window alone.
                    maxLength: 32
                    type: string
                    x-kubernetes-validations:
                    - message: spec.load.history must be a duration from 1h to 744h,
                        such as 168h for a week
                      rule: self.matches('^([0-9]{1,5}([.][0-9]{1,9})?(ms|s|m|h)){1,4}$')
                        && duration(self) >= duration('1h') && duration(self) <= duration('744h')
                  prometheus:
                    description: Prometheus says where to ask for measured use.
                    properties:
                      cpuQuery:
                        description: CPUQuery gives cores in use. The default reads
                          cAdvisor's series.
                        type: string
                      memoryQuery:
                        description: MemoryQuery gives bytes in use. The default reads
                          cAdvisor's series.
                        type: string
                      url:
                        description: 'URL is the server''s base address, without credentials:
                          those go in a Secret that the chart mounts.'
                        maxLength: 2048
                        type: string
                        x-kubernetes-validations:
                        - message: spec.load.prometheus.url must start with http://
                            or https:// and a host
                          rule: self.matches('^https?://[^/ ]+')
                        - message: 'spec.load.prometheus.url must not hold credentials,
                            which every reader of the policy would see: move them
                            to a Secret with the keys url and either token or username
                            and password, and list it in the chart''s prometheus.credentialSecrets'
                          optionalOldSelf: true
                          rule: '!(self.matches(''(?i)^https?://[^/]*@|[?&][^=&]*(token|key|secret|passw|auth)[^=&]*=''))
                            || (oldSelf.hasValue() && oldSelf.value() == self)'
                    required:
                    - url
                    type: object
                  source:
                    default: Requests
                    description: Source is Requests, MetricsAPI or Prometheus.
                    enum:
                    - Requests
                    - MetricsAPI
                    - Prometheus
                    type: string
                  window:
                    default: 10m
                    description: Window is the period over which measured use is smoothed.
                    maxLength: 32
                    type: string
                    x-kubernetes-validations:
                    - message: spec.load.window must be a duration such as 30s, 10m
                        or 24h, and at least 1s
                      rule: self.matches('^([0-9]{1,5}([.][0-9]{1,9})?(ms|s|m|h)){1,4}$')
                        && duration(self) >= duration('1s')
                type: object
              method:
                default: SurgeWhenNeeded
                description: Method is Evict, Surge (wherever a surge is possible)
                  or SurgeWhenNeeded (only where an eviction would cause downtime
                  or is not allowed).
                enum:
                - Evict
                - Surge
                - SurgeWhenNeeded
                type: string
              mode:
                default: Plan
                description: Mode is Plan to only report, Approve to act once a plan's
                  id is approved, or Auto.
                enum:
                - Plan
                - Approve
                - Auto
                type: string
              namespaceSelector:
                description: NamespaceSelector picks the namespaces whose pods may
                  move. Other pods are fixed load.
                properties:
                  matchExpressions:
                    description: matchExpressions is a list of label selector requirements.
                      The requirements are ANDed.
                    items:
                      description: |-
                        A label selector requirement is a selector that contains values, a key, and an operator that
                        relates the key and values.
                      properties:
                        key:
                          description: key is the label key that the selector applies
                            to.
                          type: string
                        operator:
                          description: |-
                            operator represents a key's relationship to a set of values.
                            Valid operators are In, NotIn, Exists and DoesNotExist.
                          type: string
                        values:
                          description: |-
                            values is an array of string values. If the operator is In or NotIn,
                            the values array must be non-empty. If the operator is Exists or DoesNotExist,
                            the values array must be empty. This array is replaced during a strategic
                            merge patch.
                          items:
                            type: string
                          type: array
                          x-kubernetes-list-type: atomic
                      required:
                      - key
                      - operator
                      type: object
                    type: array
                    x-kubernetes-list-type: atomic
                  matchLabels:
                    additionalProperties:
                      type: string
                    description: |-
                      matchLabels is a map of {key,value} pairs. A single {key,value} in the matchLabels
                      map is equivalent to an element of matchExpressions, whose key field is "key", the
                      operator is "In", and the values array contains only "value". The requirements are ANDed.
                    type: object
                type: object
                x-kubernetes-map-type: atomic
              nodeSelector:
                description: NodeSelector picks the nodes to balance. Where two policies
                  select one node, the older wins.
                properties:
                  matchExpressions:
                    description: matchExpressions is a list of label selector requirements.
                      The requirements are ANDed.
                    items:
                      description: |-
                        A label selector requirement is a selector that contains values, a key, and an operator that
                        relates the key and values.
                      properties:
                        key:
                          description: key is the label key that the selector applies
                            to.
                          type: string
                        operator:
                          description: |-
                            operator represents a key's relationship to a set of values.
                            Valid operators are In, NotIn, Exists and DoesNotExist.
                          type: string
                        values:
                          description: |-
                            values is an array of string values. If the operator is In or NotIn,
                            the values array must be non-empty. If the operator is Exists or DoesNotExist,
                            the values array must be empty. This array is replaced during a strategic
                            merge patch.
                          items:
                            type: string
                          type: array
                          x-kubernetes-list-type: atomic
                      required:
                      - key
                      - operator
                      type: object
                    type: array
                    x-kubernetes-list-type: atomic
                  matchLabels:
                    additionalProperties:
                      type: string
                    description: |-
                      matchLabels is a map of {key,value} pairs. A single {key,value} in the matchLabels
                      map is equivalent to an element of matchExpressions, whose key field is "key", the
                      operator is "In", and the values array contains only "value". The requirements are ANDed.
                    type: object
                type: object
                x-kubernetes-map-type: atomic
              objective:
                default: Makespan
                description: Objective is Makespan (the peak), FewestNodes (the nodes
                  in use), or TotalFlowTime for batch pods that declare their work.
                enum:
                - Makespan
                - TotalFlowTime
                - FewestNodes
                type: string
              pace:
                default: {}
                description: Pace limits when and how fast pods move.
                properties:
                  cooldown:
                    default: 5m
                    description: Cooldown is how long a moved pod, a workload whose
                      move went wrong or whose replica restarted, and a node that
                      lost readiness are left alone.
                    maxLength: 32
                    type: string
                    x-kubernetes-validations:
                    - message: spec.pace.cooldown must be a duration such as 30s,
                        10m or 24h
                      rule: self.matches('^([0-9]{1,5}([.][0-9]{1,9})?(ms|s|m|h)){1,4}$')
                  maxFailures:
                    default: 3
                    description: |-
                      MaxFailures is the number of failed moves that holds a namespace back for a day, and the number of namespaces with a failed move
                      that halts the policy. A plan that succeeds whole clears the second count.
                    format: int32
                    type: integer
                    x-kubernetes-validations:
                    - message: spec.pace.maxFailures must be at least 1
                      rule: self >= 1
                  maxPerNode:
                    default: 2
                    description: MaxPerNode is the most moves in flight out of one
                      node, and the most into one node.
                    format: int32
                    type: integer
                    x-kubernetes-validations:
                    - message: spec.pace.maxPerNode must be at least 1
                      rule: self >= 1
                  maxPerWorkload:
                    default: 1
                    description: MaxPerWorkload is the most moves in flight for one
                      workload.
                    format: int32
                    type: integer
                    x-kubernetes-validations:
                    - message: spec.pace.maxPerWorkload must be at least 1
                      rule: self >= 1
                  minPodAge:
                    default: 1m
                    description: MinPodAge is how long a pod must have run before
                      it moves for balance, and have been Ready before a move relies
                      on it to serve.
                    maxLength: 32
                    type: string
                    x-kubernetes-validations:
                    - message: spec.pace.minPodAge must be a duration such as 30s,
                        10m or 24h
                      rule: self.matches('^([0-9]{1,5}([.][0-9]{1,9})?(ms|s|m|h)){1,4}$')
                  phaseTimeout:
                    default: 10m
                    description: PhaseTimeout is how long a move may stay in one phase,
                      beyond the pod's grace period where it waits for that.
                    maxLength: 32
                    type: string
                    x-kubernetes-validations:
                    - message: spec.pace.phaseTimeout must be a duration such as 30s,
                        10m or 24h, and at least 1s
                      rule: self.matches('^([0-9]{1,5}([.][0-9]{1,9})?(ms|s|m|h)){1,4}$')
                        && duration(self) >= duration('1s')
                  settle:
                    default: 15s
                    description: Settle is how long the cluster must be quiet before
                      a new plan. Endless change delays a plan by at most eight times
                      this.
                    maxLength: 32
                    type: string
                    x-kubernetes-validations:
                    - message: spec.pace.settle must be a duration such as 30s, 10m
                        or 24h
                      rule: self.matches('^([0-9]{1,5}([.][0-9]{1,9})?(ms|s|m|h)){1,4}$')
                  windows:
                    description: Windows are the times at which moves may start. Leave
                      them out for any time.
                    items:
                      description: MaintenanceWindow is a recurring period in which
                        moves may start.
                      properties:
                        duration:
                          description: Duration is how long the window stays open.
                          maxLength: 32
                          type: string
                          x-kubernetes-validations:
                          - message: spec.pace.windows[].duration must be a duration
                              such as 30s, 10m or 24h, and at least 1m
                            rule: self.matches('^([0-9]{1,5}([.][0-9]{1,9})?(ms|s|m|h)){1,4}$')
                              && duration(self) >= duration('1m')
                        schedule:
                          description: Schedule is when the window opens, as five
                            cron fields.
                          maxLength: 128
                          type: string
                          x-kubernetes-validations:
                          - message: spec.pace.windows[].schedule must be five cron
                              fields, such as '0 2 * * 1-5'
                            rule: self.matches('^[-0-9A-Za-z*?,/]+( +[-0-9A-Za-z*?,/]+){4}$')
                        timeZone:
                          default: UTC
                          description: TimeZone is the schedule's IANA time zone,
                            such as Europe/Berlin.
                          maxLength: 64
                          type: string
                      required:
                      - duration
                      - schedule
                      type: object
                    maxItems: 16
                    type: array
                    x-kubernetes-list-type: atomic
                type: object
              pending:
                default: Ignore
                description: Pending is MakeRoom to move pods so that those which
                  wait for a node fit, or Ignore.
                enum:
                - Ignore
                - MakeRoom
                type: string
              podSelector:
                description: PodSelector picks the pods that may move. Other pods
                  are fixed load.
                properties:
                  matchExpressions:
                    description: matchExpressions is a list of label selector requirements.
                      The requirements are ANDed.
                    items:
                      description: |-
                        A label selector requirement is a selector that contains values, a key, and an operator that
                        relates the key and values.
                      properties:
                        key:
                          description: key is the label key that the selector applies
                            to.
                          type: string
                        operator:
                          description: |-
                            operator represents a key's relationship to a set of values.
                            Valid operators are In, NotIn, Exists and DoesNotExist.
                          type: string
                        values:
                          description: |-
                            values is an array of string values. If the operator is In or NotIn,
                            the values array must be non-empty. If the operator is Exists or DoesNotExist,
                            the values array must be empty. This array is replaced during a strategic
                            merge patch.
                          items:
                            type: string
                          type: array
                          x-kubernetes-list-type: atomic
                      required:
                      - key
                      - operator
                      type: object
                    type: array
                    x-kubernetes-list-type: atomic
                  matchLabels:
                    additionalProperties:
                      type: string
                    description: |-
                      matchLabels is a map of {key,value} pairs. A single {key,value} in the matchLabels
                      map is equivalent to an element of matchExpressions, whose key field is "key", the
                      operator is "In", and the values array contains only "value". The requirements are ANDed.
                    type: object
                type: object
                x-kubernetes-map-type: atomic
              repair:
                description: |-
                  Repair lists the kinds of violation to mend: Required, for hard rules; Preferred, for preferences; and Replicas, for a workload
                  with no rule of its own whose replicas share a node or one zone.
                items:
                  description: RepairKind is a kind of violation.
                  enum:
                  - Required
                  - Preferred
                  - Replicas
                  type: string
                maxItems: 3
                type: array
                x-kubernetes-list-type: set
              replicas:
                default: KeepApart
                description: Replicas is KeepApart, so that no optional move gathers
                  a workload's replicas on a node or in one zone, or Ignore.
                enum:
                - KeepApart
                - Ignore
                type: string
              resources:
                default:
                - cpu
                - memory
                description: Resources are balanced. All other resources must still
                  fit.
                items:
                  description: ResourceName is the name identifying various resources
                    in a ResourceList.
                  maxLength: 317
                  type: string
                maxItems: 8
                minItems: 1
                type: array
                x-kubernetes-list-type: set
                x-kubernetes-validations:
                - message: spec.resources takes cpu, memory, ephemeral-storage, pods,
                    hugepages-<size> or an extended resource such as nvidia.com/gpu
                  rule: self.all(entry, entry.matches('^(cpu|memory|ephemeral-storage|pods)$|^hugepages-|/'))
              survive:
                default: None
                description: Survive is Node or Zone to keep room for the pods of
                  any one node, or also of any one zone, or None.
                enum:
                - None
                - Node
                - Zone
                type: string
              targetPeak:
                anyOf:
                - type: integer
                - type: string
                description: 'TargetPeak is a peak that is good enough for CheapestBest,
                  in percent: 80 or "82.5%". Under the objective FewestNodes it caps
                  every node, and is 90 if left out.'
                maxLength: 8
                x-kubernetes-int-or-string: true
                x-kubernetes-validations:
                - message: spec.targetPeak must be a percentage from 1 to 100, such
                    as 80 or '82.5%'
                  rule: '(type(self) == int ? self >= 1 && self <= 100 : self.matches(''^(100|[1-9][0-9]?([.][0-9]{1,2})?)%$''))'
              tolerance:
                default: 10
                description: 'Tolerance is in percentage points: no move for balance
                  goes between nodes whose loads differ by less.'
                format: int32
                type: integer
                x-kubernetes-validations:
                - message: spec.tolerance must be from 0 to 100 percentage points
                  rule: self >= 0 && self <= 100
            type: object
            x-kubernetes-validations:
            - fieldPath: .load.history
              message: 'spec.load.history needs measured use: set spec.load.source
                to MetricsAPI or Prometheus'
              rule: (!(has(self.load) && has(self.load.history)) || has(self.load)
                && has(self.load.source) && self.load.source in ['MetricsAPI', 'Prometheus'])
            - fieldPath: .targetPeak
              message: 'spec.targetPeak needs spec.goal: CheapestBest or spec.objective:
                FewestNodes'
              rule: (!(has(self.targetPeak)) || (has(self.goal) && self.goal in ['CheapestBest']
                || has(self.objective) && self.objective in ['FewestNodes']))
            - fieldPath: .resources
              message: spec.resources may hold only cpu and memory when spec.load.source
                is measured use
              rule: (!(has(self.load) && has(self.load.source) && self.load.source
                in ['MetricsAPI', 'Prometheus'] && has(self.resources)) || has(self.resources)
                && self.resources.all(entry, entry in ['cpu', 'memory']))
            - fieldPath: .objective
              message: 'spec.objective: TotalFlowTime works on declared work, so it
                takes neither measured use in spec.load.source nor spec.targetPeak'
              rule: (!(has(self.objective) && self.objective in ['TotalFlowTime'])
                || !((has(self.load) && has(self.load.source) && self.load.source
                in ['MetricsAPI', 'Prometheus'] || has(self.targetPeak))))
            - fieldPath: .cost.maxPerNodeFreed
              message: 'spec.cost.maxPerNodeFreed needs spec.objective: FewestNodes'
              rule: (!(has(self.cost) && has(self.cost.maxPerNodeFreed)) || has(self.objective)
                && self.objective in ['FewestNodes'])
            - fieldPath: .load.prometheus
              message: spec.load.prometheus must be set when, and only when, spec.load.source
                is Prometheus
              rule: (!(has(self.load) && has(self.load.source) && self.load.source
                in ['Prometheus']) || has(self.load) && has(self.load.prometheus))
                && (!(has(self.load) && has(self.load.prometheus)) || has(self.load)
                && has(self.load.source) && self.load.source in ['Prometheus'])
            - fieldPath: .algorithm
              message: 'spec.algorithm cannot be chosen for spec.objective: FewestNodes;
                leave it out'
              optionalOldSelf: true
              rule: (!(has(self.objective) && self.objective in ['FewestNodes'] &&
                has(self.algorithm)) || has(self.algorithm) && self.algorithm in ['',
                'default']) || (oldSelf.hasValue() && has(oldSelf.value().objective)
                && oldSelf.value().objective == self.objective && has(oldSelf.value().algorithm)
                && oldSelf.value().algorithm == self.algorithm)
          status:
            description: Status is the plan, its progress and the budget.
            properties:
              activity:
                description: 'Activity adds up what was moved and gained in the last
                  week, oldest first: by the hour for a day, and by the day before
                  that.'
                items:
                  description: Period is what a policy did in one hour or one day.
                  properties:
                    disturbed:
                      description: Disturbed counts the pods that were evicted, by
                        workload for an hour and by namespace for a day. All periods
                        together keep 500 entries.
                      items:
                        description: Disturbance is the pods that one workload or
                          namespace lost to moves.
                        properties:
                          namespace:
                            description: Namespace is the pods'.
                            type: string
                          pods:
                            description: Pods is their number.
                            format: int64
                            type: integer
                          workload:
                            description: Workload is their top controller as Kind/name,
                              unless the entry is for the whole namespace.
                            type: string
                        required:
                        - namespace
                        - pods
                        type: object
                      type: array
                      x-kubernetes-list-type: atomic
                    failed:
                      description: Failed counts the moves that got no Ready replacement
                        in time.
                      format: int64
                      type: integer
                    freeMoves:
                      description: FreeMoves counts the pods that went where the policy
                        wanted with no eviction.
                      format: int64
                      type: integer
                    gains:
                      additionalProperties:
                        type: number
                      description: Gains has, for each aim, by how much the plans
                        lowered its figure, as measured.
                      type: object
                    nodesFreed:
                      description: NodesFreed counts the nodes that lost their last
                        pod, under the objective FewestNodes.
                      format: int64
                      type: integer
                    plans:
                      description: Plans counts those that started.
                      format: int64
                      type: integer
                    priceFreed:
                      description: PriceFreed adds up those nodes' prices.
                      type: number
                    skipped:
                      description: Skipped counts the moves that were called off.
                      format: int64
                      type: integer
                    start:
                      description: Start is when the period began.
                      format: date-time
                      type: string
                    succeeded:
                      description: Succeeded counts the pods that were moved.
                      format: int64
                      type: integer
                  required:
                  - start
                  type: object
                type: array
                x-kubernetes-list-type: atomic
              budget:
                description: Budget is what was spent and what is left.
                properties:
                  costLeft:
                    description: CostLeft is set when spec.budget.maxCost is.
                    format: int64
                    type: integer
                  maxMoves:
                    description: MaxMoves is spec.budget.maxMoves as a count.
                    format: int64
                    type: integer
                  movesLeft:
                    description: MovesLeft is how many more moves may start now.
                    format: int64
                    type: integer
                  spent:
                    description: Spent lists the finished moves that are still inside
                      the window, oldest first.
                    items:
                      description: Spending is a group of moves that leave the window
                        together.
                      properties:
                        cost:
                          description: Cost is their cost.
                          format: int64
                          type: integer
                        moves:
                          description: Moves is their number.
                          format: int64
                          type: integer
                        time:
                          description: Time is no earlier than the last of their evictions.
                          format: date-time
                          type: string
                      required:
                      - cost
                      - moves
                      - time
                      type: object
                    type: array
                    x-kubernetes-list-type: atomic
                required:
                - maxMoves
                - movesLeft
                type: object
              conditions:
                description: Conditions are Ready, Balanced, Progressing, Steering,
                  Overlap and, with measured use, Measured.
                items:
                  description: Condition contains details for one aspect of the current
                    state of this API Resource.
                  properties:
                    lastTransitionTime:
                      description: |-
                        lastTransitionTime is the last time the condition transitioned from one status to another.
                        This should be when the underlying condition changed.  If that is not known, then using the time when the API field changed is acceptable.
                      format: date-time
                      type: string
                    message:
                      description: |-
                        message is a human readable message indicating details about the transition.
                        This may be an empty string.
                      maxLength: 32768
                      type: string
                    observedGeneration:
                      description: |-
                        observedGeneration represents the .metadata.generation that the condition was set based upon.
                        For instance, if .metadata.generation is currently 12, but the .status.conditions[x].observedGeneration is 9, the condition is out of date
                        with respect to the current state of the instance.
                      format: int64
                      minimum: 0
                      type: integer
                    reason:
                      description: |-
                        reason contains a programmatic identifier indicating the reason for the condition's last transition.
                        Producers of specific condition types may define expected values and meanings for this field,
                        and whether the values are considered a guaranteed API.
                        The value should be a CamelCase string.
                        This field may not be empty.
                      maxLength: 1024
                      minLength: 1
                      pattern: ^[A-Za-z]([A-Za-z0-9_,:]*[A-Za-z0-9_])?$
                      type: string
                    status:
                      description: status of the condition, one of True, False, Unknown.
                      enum:
                      - "True"
                      - "False"
                      - Unknown
                      type: string
                    type:
                      description: type of condition in CamelCase or in foo.example.com/CamelCase.
                      maxLength: 316
                      pattern: ^([a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*/)?(([A-Za-z0-9][-A-Za-z0-9_.]*)?[A-Za-z0-9])$
                      type: string
                  required:
                  - lastTransitionTime
                  - message
                  - reason
                  - status
                  - type
                  type: object
                type: array
                x-kubernetes-list-map-keys:
                - type
                x-kubernetes-list-type: map
              failures:
                description: 'Failures counts failed moves towards spec.pace.maxFailures:
                  only the first in each namespace.'
                format: int32
                type: integer
              followed:
                description: Followed are recent evictions by other tools, outside
                  the plan, whose replacements were steered or surged.
                items:
                  description: Move is one pod's move. The fields from phase on are
                    set in a policy's status only.
                  properties:
                    cost:
                      description: Cost is what the move takes from the budget.
                      format: int64
                      type: integer
                    deadline:
                      description: Deadline is when the phase times out.
                      format: date-time
                      type: string
                    downtime:
                      description: Downtime is true if the workload has no Ready replica
                        until the replacement is.
                      type: boolean
                    from:
                      description: From is the pod's node.
                      type: string
                    gathersReplicas:
                      description: GathersReplicas is true for a move that drains,
                        repairs or makes room, and brings the workload's replicas
                        closer together.
                      type: boolean
                    held:
                      description: Held is true for a surge made while another tool's
                        eviction is held off. It takes nothing from the budget.
                      type: boolean
                    landedOn:
                      description: LandedOn is the node where the replacement really
                        landed.
                      type: string
                    lastAttempt:
                      description: LastAttempt is Refused or Failed once an attempt
                        to evict or release the pod has not gone through in this phase.
                      type: string
                    lingering:
                      description: Lingering is true once the move has only waited
                        for the original to stop for 30 seconds. It then takes no
                        place under the limits on concurrency.
                      type: boolean
                    loses:
                      description: Loses names the local volumes whose content does
                        not move.
                      type: string
                    mends:
                      description: Mends names the rules whose violations the move
                        mends. A move for Repair without it makes way for another.
                      type: string
                    message:
                      description: Message says what the move waits for, or why it
                        did not succeed.
                      type: string
                    method:
                      description: Method is Evict, Surge, or Follow where another
                        tool evicts and only the replacement is steered.
                      type: string
                    namespace:
                      description: Namespace is the pod's.
                      type: string
                    narrowed:
                      description: Narrowed is true if the replacement's node affinity
                        was narrowed to the planned node, since a nomination would
                        not do.
                      type: boolean
                    newestSibling:
                      description: NewestSibling is when the owner's newest pod was
                        created, as the move began. Only a later pod can be the replacement.
                      format: date-time
                      type: string
                    owner:
                      description: Owner is the UID of the controller that makes the
                        replacement.
                      type: string
                    ownerGroup:
                      description: OwnerGroup is that controller's API group, if it
                        is a custom resource.
                      type: string
                    phase:
                      description: Phase is how far the move has come.
                      type: string
                    plan:
                      description: Plan is the id of the plan under which the move
                        started. A move in flight stays listed when another plan takes
                        over.
                      type: string
                    pod:
                      description: Pod is the name of the pod that moves.
                      type: string
                    reason:
                      description: Reason is Drain, Repair, MakeRoom, Survive, Balance
                        or Pack.
                      type: string
                    replacement:
                      description: Replacement is the name of the pod that took over.
                      type: string
                    startedAt:
                      description: StartedAt is when the move was stored as started.
                      format: date-time
                      type: string
                    steered:
                      description: Steered is true once the replacement was sent to
                        the planned node.
                      type: boolean
                    to:
                      description: To is the planned node.
                      type: string
                    toSpot:
                      description: 'ToSpot is true if the pod leaves on-demand capacity
                        for spot: in a drain that found nothing else, or in a repair
                        that it prefers.'
                      type: boolean
                    uid:
                      description: UID is the pod's, so that a new pod of the same
                        name is never taken for it.
                      type: string
                    unready:
                      description: Unready is true for a pod that was not Ready, so
                        the move does not wait for its replacement to be.
                      type: boolean
                    unsteerable:
                      description: Unsteerable is true where the webhook skips the
                        pod, so the scheduler may choose another node.
                      type: boolean
                    workload:
                      description: Workload is the pod's top controller, as Kind/name.
                      type: string
                  required:
                  - from
                  - namespace
                  - pod
                  - reason
                  - to
                  type: object
                type: array
                x-kubernetes-list-type: atomic
              history:
                description: History has the latest 20 plans that ran, newest first.
                items:
                  description: PlanRecord is what a plan promised, and what came of
                    it.
                  properties:
                    aims:
                      description: Aims has an entry for each aim for which it had
                        moves.
                      items:
                        description: AimRecord sets what a plan promised for one aim
                          beside what was measured. The figures are those of plan.aims.
                        properties:
                          before:
                            description: Before is the figure when the plan was made.
                            type: number
                          measured:
                            description: Measured is the figure when the next plan
                              was made, with whatever else had changed by then.
                            type: number
                          name:
                            description: Name is the aim's.
                            type: string
                          promised:
                            description: Promised is the figure that the plan was
                              to reach.
                            type: number
                        required:
                        - before
                        - name
                        - promised
                        type: object
                      type: array
                      x-kubernetes-list-type: atomic
                    approver:
                      description: Approver is the user who approved it, if the webhook
                        saw that.
                      type: string
                    endedAt:
                      description: EndedAt is when its last move ended or was called
                        off.
                      format: date-time
                      type: string
                    failed:
                      description: Failed counts the moves that got no Ready replacement
                        in time.
                      format: int64
                      type: integer
                    id:
                      description: ID is the plan's.
                      type: string
                    moves:
                      description: Moves are those that started and have ended. The
                        history as a whole keeps the latest 100.
                      items:
                        description: MoveRecord is a move that has ended.
                        properties:
                          from:
                            description: From is the pod's node.
                            type: string
                          landedOn:
                            description: LandedOn is the replacement's node.
                            type: string
                          namespace:
                            description: Namespace is the pod's.
                            type: string
                          pod:
                            description: Pod is the name of the pod that was to move.
                            type: string
                          reason:
                            description: Reason is why it was to move.
                            type: string
                          replacement:
                            description: Replacement is the name of the pod that took
                              over.
                            type: string
                          result:
                            description: Result is Succeeded, Failed or Skipped.
                            type: string
                        required:
                        - from
                        - namespace
                        - pod
                        - reason
                        - result
                        type: object
                      type: array
                      x-kubernetes-list-type: atomic
                    nodesFreed:
                      description: NodesFreed counts the nodes that lost their last
                        pod, under the objective FewestNodes.
                      format: int64
                      type: integer
                    planned:
                      description: Planned is the number of moves that it had when
                        it started.
                      format: int64
                      type: integer
                    priceFreed:
                      description: PriceFreed adds up those nodes' prices.
                      type: number
                    saving:
                      description: Saving is the price of the nodes that it promised
                        to empty.
                      type: number
                    skipped:
                      description: Skipped counts the moves that were called off.
                      format: int64
                      type: integer
                    startedAt:
                      description: StartedAt is when its first move started.
                      format: date-time
                      type: string
                    succeeded:
                      description: Succeeded counts the pods that were moved.
                      format: int64
                      type: integer
                    trigger:
                      description: Trigger lists the kinds of change that led to the
                        plan.
                      items:
                        description: TriggerReason is a kind of change.
                        type: string
                      type: array
                      x-kubernetes-list-type: atomic
                  required:
                  - id
                  - planned
                  - startedAt
                  type: object
                type: array
                x-kubernetes-list-type: atomic
              holds:
                description: Holds are the pods, workloads, namespaces and nodes that
                  are left alone for now.
                items:
                  description: Hold leaves something alone until a time.
                  properties:
                    name:
                      description: Name is a pod's, a node's or a namespace's, or
                        a workload's as Kind/name.
                      type: string
                    namespace:
                      description: Namespace is empty for a node or a namespace.
                      type: string
                    ownerGroup:
                      description: OwnerGroup is the API group of a workload that
                        is a custom resource. Without it, the hold is on every workload
                        of that name.
                      type: string
                    reason:
                      description: Reason also says what kind of thing is held.
                      type: string
                    strikes:
                      description: Strikes counts the setbacks of a workload or a
                        namespace. Each makes the hold longer, so it stays listed
                        for a day after it ends.
                      format: int32
                      type: integer
                    until:
                      description: Until is when the hold ends.
                      format: date-time
                      type: string
                  required:
                  - name
                  - reason
                  - until
                  type: object
                type: array
                x-kubernetes-list-type: atomic
              observedGeneration:
                description: ObservedGeneration is the generation of the spec that
                  this status answers.
                format: int64
                type: integer
              peak:
                description: Peak is the peak when the cluster was last examined.
                type: string
              peakPercent:
                description: PeakPercent is that peak as a number.
                type: number
              phase:
                description: Phase sums up what the policy is doing.
                type: string
              plan:
                description: Plan is the current plan. One that was carried out stays
                  until there is something new to say.
                properties:
                  aims:
                    description: Aims has the plan's figures as numbers, one entry
                      an aim.
                    items:
                      description: AimResult is what a plan does for one aim. Lower
                        is better.
                      properties:
                        after:
                          description: After is the figure once every move is done.
                          type: number
                        before:
                          description: Before is the figure now.
                          type: number
                        bound:
                          description: Bound is a figure that no plan within the budget
                            gets below.
                          type: number
                        enabled:
                          description: Enabled is true if the policy moves pods for
                            the aim.
                          type: boolean
                        enabledBy:
                          description: EnabledBy is the setting that would turn the
                            aim on, if it is off.
                          type: string
                        moves:
                          description: Moves is the number of moves that are made
                            for the aim.
                          format: int32
                          type: integer
                        name:
                          description: |-
                            Name is Drain, which counts pods on nodes being emptied; Repair, violations; MakeRoom, pods that wait; Balance, the peak in
                            percent; Pack, nodes in use; FlowTime, in seconds; or Survive, the nodes and zones whose loss would leave pods Pending.
                          type: string
                      required:
                      - after
                      - before
                      - bound
                      - enabled
                      - moves
                      - name
                      type: object
                    type: array
                    x-kubernetes-list-type: atomic
                  algorithm:
                    description: Algorithm made the plan.
                    type: string
                  allowances:
                    description: Allowances say what the fields of spec.allow that
                      are off would buy and risk.
                    items:
                      description: Allowance is what the plan would be with some fields
                        of spec.allow set as well.
                      properties:
                        controllers:
                          description: Controllers are the entries to add to allow.controllers.
                          items:
                            type: string
                          type: array
                          x-kubernetes-list-type: atomic
                        examples:
                          description: Examples are up to ten of them, from different
                            workloads, each with the volumes or the owner at stake.
                          items:
                            type: string
                          type: array
                          x-kubernetes-list-type: atomic
                        fields:
                          description: Fields are those to set together, such as allow.scratch.
                          items:
                            type: string
                          type: array
                          x-kubernetes-list-type: atomic
                        gain:
                          description: Gain says what that buys.
                          type: string
                        nodesEmptied:
                          description: NodesEmptied is the number of nodes that the
                            objective FewestNodes would then empty.
                          format: int32
                          type: integer
                        peakAfter:
                          description: PeakAfter is the peak that a quick search then
                            reaches.
                          type: string
                        peakAfterPercent:
                          description: PeakAfterPercent is that peak as a number.
                          type: number
                        pods:
                          description: Pods is the number of pinned pods that could
                            then move.
                          format: int32
                          type: integer
                        risk:
                          description: Risk says what it gives up.
                          type: string
                        schedulers:
                          description: Schedulers are the entries to add to allow.schedulers.
                          items:
                            type: string
                          type: array
                          x-kubernetes-list-type: atomic
                        shortfall:
                          description: Shortfall is the number of pods that would
                            still stay on nodes being drained.
                          format: int32
                          type: integer
                      required:
                      - fields
                      - gain
                      - peakAfter
                      - peakAfterPercent
                      - pods
                      - risk
                      - shortfall
                      type: object
                    type: array
                    x-kubernetes-list-type: atomic
                  cost:
                    description: Cost is the sum of the moves' costs.
                    format: int64
                    type: integer
                  devices:
                    description: Devices has up to eight DeviceClasses, the most used
                      first.
                    items:
                      description: DeviceUse is the devices of one DeviceClass on
                        the policy's nodes. Like peakAfter, it leaves out the waiting
                        pods that are to land.
                      properties:
                        class:
                          description: Class is the DeviceClass's name.
                          type: string
                        inUse:
                          description: InUse is how many of them are allocated now.
                          format: int32
                          type: integer
                        largestAfter:
                          description: LargestAfter is the same once every move is
                            done.
                          format: int32
                          type: integer
                        largestBefore:
                          description: LargestBefore is the most that one pod could
                            get now, on a node that takes pods.
                          format: int32
                          type: integer
                        nodes:
                          description: Nodes has each node with such devices. A status
                            lists at most 100, and first those that change.
                          items:
                            description: NodeDevices is one node's devices of a class.
                              One that is tainted, or overlaps a partition in use,
                              is neither in use nor free.
                            properties:
                              freeAfter:
                                description: FreeAfter is how many more could be then.
                                format: int32
                                type: integer
                              freeBefore:
                                description: FreeBefore is how many more could be.
                                format: int32
                                type: integer
                              inUseAfter:
                                description: InUseAfter is how many are allocated
                                  once every move is done.
                                format: int32
                                type: integer
                              inUseBefore:
                                description: InUseBefore is how many are allocated
                                  now.
                                format: int32
                                type: integer
                              name:
                                description: Name is the node's.
                                type: string
                            required:
                            - freeAfter
                            - freeBefore
                            - inUseAfter
                            - inUseBefore
                            - name
                            type: object
                          type: array
                          x-kubernetes-list-type: atomic
                        total:
                          description: Total is the number of its devices.
                          format: int32
                          type: integer
                      required:
                      - class
                      - inUse
                      - largestAfter
                      - largestBefore
                      - total
                      type: object
                    type: array
                    x-kubernetes-list-type: atomic
                  excluded:
                    description: Excluded counts the selected nodes that take no pods,
                      by reason.
                    items:
                      description: ExcludedNodes are the nodes that take no pods for
                        one reason.
                      properties:
                        count:
                          description: Count is the number of nodes.
                          format: int32
                          type: integer
                        examples:
                          description: Examples are a few of their names.
                          items:
                            type: string
                          type: array
                          x-kubernetes-list-type: atomic
                        reason:
                          description: Reason is a stable CamelCase name.
                          type: string
                      required:
                      - count
                      - reason
                      type: object
                    type: array
                    x-kubernetes-list-type: atomic
                  explanation:
                    description: Explanation says what the plan does or, when it is
                      empty, why.
                    type: string
                  flowTime:
                    description: FlowTime is set for the objective TotalFlowTime.
                    properties:
                      after:
                        description: After is the sum with the plan.
                        type: string
                      before:
                        description: Before is the sum with no move.
                        type: string
                    required:
                    - after
                    - before
                    type: object
                  id:
                    description: ID depends only on the moves, so the same moves have
                      the same id. In Approve mode it stays while moves only drop
                      out of the plan.
                    type: string
                  limitedBy:
                    description: 'LimitedBy is what keeps the plan from doing more:
                      Pins, Room, Rules, Budget, Tolerance, Survival or Deadline.
                      It is empty if nothing does.'
                    type: string
                  lowerBound:
                    description: LowerBound is rounded down. No plan within the budget
                      that drains as many pods has a lower peak.
                    type: string
                  moves:
                    description: 'Moves are ordered: each fits when its turn comes.'
                    items:
                      description: Move is one pod's move. The fields from phase on
                        are set in a policy's status only.
                      properties:
                        cost:
                          description: Cost is what the move takes from the budget.
                          format: int64
                          type: integer
                        deadline:
                          description: Deadline is when the phase times out.
                          format: date-time
                          type: string
                        downtime:
                          description: Downtime is true if the workload has no Ready
                            replica until the replacement is.
                          type: boolean
                        from:
                          description: From is the pod's node.
                          type: string
                        gathersReplicas:
                          description: GathersReplicas is true for a move that drains,
                            repairs or makes room, and brings the workload's replicas
                            closer together.
                          type: boolean
                        held:
                          description: Held is true for a surge made while another
                            tool's eviction is held off. It takes nothing from the
                            budget.
                          type: boolean
                        landedOn:
                          description: LandedOn is the node where the replacement
                            really landed.
                          type: string
                        lastAttempt:
                          description: LastAttempt is Refused or Failed once an attempt
                            to evict or release the pod has not gone through in this
                            phase.
                          type: string
                        lingering:
                          description: Lingering is true once the move has only waited
                            for the original to stop for 30 seconds. It then takes
                            no place under the limits on concurrency.
                          type: boolean
                        loses:
                          description: Loses names the local volumes whose content
                            does not move.
                          type: string
                        mends:
                          description: Mends names the rules whose violations the
                            move mends. A move for Repair without it makes way for
                            another.
                          type: string
                        message:
                          description: Message says what the move waits for, or why
                            it did not succeed.
                          type: string
                        method:
                          description: Method is Evict, Surge, or Follow where another
                            tool evicts and only the replacement is steered.
                          type: string
                        namespace:
                          description: Namespace is the pod's.
                          type: string
                        narrowed:
                          description: Narrowed is true if the replacement's node
                            affinity was narrowed to the planned node, since a nomination
                            would not do.
                          type: boolean
                        newestSibling:
                          description: NewestSibling is when the owner's newest pod
                            was created, as the move began. Only a later pod can be
                            the replacement.
                          format: date-time
                          type: string
                        owner:
                          description: Owner is the UID of the controller that makes
                            the replacement.
                          type: string
                        ownerGroup:
                          description: OwnerGroup is that controller's API group,
                            if it is a custom resource.
                          type: string
                        phase:
                          description: Phase is how far the move has come.
                          type: string
                        plan:
                          description: Plan is the id of the plan under which the
                            move started. A move in flight stays listed when another
                            plan takes over.
                          type: string
                        pod:
                          description: Pod is the name of the pod that moves.
                          type: string
                        reason:
                          description: Reason is Drain, Repair, MakeRoom, Survive,
                            Balance or Pack.
                          type: string
                        replacement:
                          description: Replacement is the name of the pod that took
                            over.
                          type: string
                        startedAt:
                          description: StartedAt is when the move was stored as started.
                          format: date-time
                          type: string
                        steered:
                          description: Steered is true once the replacement was sent
                            to the planned node.
                          type: boolean
                        to:
                          description: To is the planned node.
                          type: string
                        toSpot:
                          description: 'ToSpot is true if the pod leaves on-demand
                            capacity for spot: in a drain that found nothing else,
                            or in a repair that it prefers.'
                          type: boolean
                        uid:
                          description: UID is the pod's, so that a new pod of the
                            same name is never taken for it.
                          type: string
                        unready:
                          description: Unready is true for a pod that was not Ready,
                            so the move does not wait for its replacement to be.
                          type: boolean
                        unsteerable:
                          description: Unsteerable is true where the webhook skips
                            the pod, so the scheduler may choose another node.
                          type: boolean
                        workload:
                          description: Workload is the pod's top controller, as Kind/name.
                          type: string
                      required:
                      - from
                      - namespace
                      - pod
                      - reason
                      - to
                      type: object
                    maxItems: 1000
                    type: array
                    x-kubernetes-list-type: atomic
                  packing:
                    description: Packing lists the emptied nodes, for the objective
                      FewestNodes. Under another it counts those that could be.
                    properties:
                      emptiable:
                        description: 'Emptiable is set under another objective: how
                          many nodes a quick search for FewestNodes would empty with
                          the same budget.'
                        format: int32
                        type: integer
                      emptied:
                        description: Emptied are the nodes that the plan empties.
                          Evenkeel deletes none.
                        items:
                          type: string
                        type: array
                        x-kubernetes-list-type: atomic
                      empty:
                        description: Empty are up to 500 nodes that are empty already,
                          and stay so.
                        items:
                          type: string
                        type: array
                        x-kubernetes-list-type: atomic
                      emptyNodes:
                        description: EmptyNodes is the number of all those.
                        format: int32
                        type: integer
                      saving:
                        description: Saving is the sum of the emptied nodes' prices,
                          if nodes have any.
                        type: number
                      savingBound:
                        description: SavingBound is a saving that no plan within the
                          budget exceeds.
                        type: number
                    type: object
                  peakAfter:
                    description: PeakAfter is the peak once every move is done.
                    type: string
                  peakBefore:
                    description: PeakBefore is the highest load/allocatable over the
                      balanced resources and the nodes that stay.
                    type: string
                  pinned:
                    description: Pinned counts the pods that cannot move, by reason.
                      A pod counts under each of its reasons.
                    items:
                      description: PinnedPods are the pods that cannot move for one
                        reason.
                      properties:
                        count:
                          description: Count is the number of pods.
                          format: int32
                          type: integer
                        examples:
                          description: Examples are a few of them, as namespace/name,
                            with any detail in brackets.
                          items:
                            type: string
                          type: array
                          x-kubernetes-list-type: atomic
                        hint:
                          description: Hint says what would let them move.
                          type: string
                        reason:
                          description: Reason is a stable CamelCase name.
                          type: string
                      required:
                      - count
                      - reason
                      type: object
                    type: array
                    x-kubernetes-list-type: atomic
                  pinnedPods:
                    description: PinnedPods is the number of pods that cannot move.
                    format: int32
                    type: integer
                  pools:
                    description: Pools has the 50 hottest node pools, if there are
                      several.
                    items:
                      description: Pool is a group of nodes that a provider's label
                        names, or that no pod could leave.
                      properties:
                        moves:
                          description: Moves is the number of moves to or from its
                            nodes.
                          format: int32
                          type: integer
                        name:
                          description: Name is the provider's name for the pool, or
                            else a label that sets its nodes apart.
                          type: string
                        nodes:
                          description: Nodes is the number of its nodes that count
                            in the peak.
                          format: int32
                          type: integer
                        peakAfter:
                          description: PeakAfter is its peak once every move is done.
                          type: string
                        peakAfterPercent:
                          description: PeakAfterPercent is peakAfter as a number.
                          type: number
                        peakBefore:
                          description: PeakBefore is its peak now.
                          type: string
                        peakBeforePercent:
                          description: PeakBeforePercent is peakBefore as a number.
                          type: number
                      required:
                      - moves
                      - name
                      - nodes
                      - peakAfter
                      - peakAfterPercent
                      - peakBefore
                      - peakBeforePercent
                      type: object
                    type: array
                    x-kubernetes-list-type: atomic
                  shortfall:
                    description: Shortfall is set when pods stay on nodes that are
                      being drained.
                    properties:
                      extraCost:
                        description: ExtraCost is how much more cost the budget needs
                          for the others.
                        format: int64
                        type: integer
                      extraMoves:
                        description: ExtraMoves is how many more moves the budget
                          needs for the others.
                        format: int32
                        type: integer
                      noRoom:
                        description: NoRoom of them fit on no remaining node.
                        format: int32
                        type: integer
                      pinned:
                        description: Pinned of them may not move.
                        format: int32
                        type: integer
                      pods:
                        description: Pods is the total.
                        format: int32
                        type: integer
                    required:
                    - pods
                    type: object
                  survival:
                    description: Survival has an entry for the loss of a node and,
                      if the nodes name their zones, one for the loss of a zone.
                    items:
                      description: Survival says whether the pods of any one node,
                        or of any one zone, would have room on the policy's other
                        nodes.
                      properties:
                        after:
                          description: After is the answer once every move is done.
                          type: string
                        before:
                          description: 'Before is the answer now: Yes, No or Unknown.'
                          type: string
                        loss:
                          description: Loss is Node or Zone.
                          type: string
                        lostPods:
                          description: 'LostPods is the most pods that one such loss
                            would take for good, whatever the room: bare pods, and
                            those that are tied to it.'
                          format: int32
                          type: integer
                        pendingPods:
                          description: PendingPods is the number that the best placement
                            found for that loss leaves without a node.
                          format: int32
                          type: integer
                        worst:
                          description: Worst is the node or zone whose loss would
                            then leave the most pods Pending, or else take the most
                            load.
                          type: string
                      required:
                      - after
                      - before
                      - loss
                      - worst
                      type: object
                    type: array
                    x-kubernetes-list-type: atomic
                  tradeOff:
                    description: TradeOff is the peak that other budgets reach, or
                      the nodes that they empty.
                    items:
                      description: TradeOffPoint is the peak that one budget reaches.
                      properties:
                        moves:
                          description: Moves is the budget.
                          format: int32
                          type: integer
                        nodesEmptied:
                          description: NodesEmptied is what the moves achieve under
                            the objective FewestNodes. The peak is then just that
                            plan's.
                          format: int32
                          type: integer
                        peak:
                          description: Peak is the best that was found for it.
                          type: string
                        peakPercent:
                          description: PeakPercent is that peak as a number.
                          type: number
                      required:
                      - moves
                      - peak
                      type: object
                    type: array
                    x-kubernetes-list-type: atomic
                  upgrade:
                    description: Upgrade is set while nodes are being replaced. Optional
                      moves then leave their pools alone.
                    properties:
                      outdatedNodes:
                        description: OutdatedNodes is the lowest number so far of
                          the nodes that have yet to be cordoned for it.
                        format: int32
                        type: integer
                      progressedAt:
                        description: ProgressedAt is when it began, or when that number
                          last fell.
                        format: date-time
                        type: string
                      stalled:
                        description: Stalled is set once that is so long ago that
                          optional moves have resumed.
                        type: boolean
                    required:
                    - outdatedNodes
                    - progressedAt
                    type: object
                  violations:
                    description: Violations counts the rules that pods break, for
                      each kind that has any, also if spec.repair does not list it.
                    items:
                      description: Violations are the broken rules of one kind.
                      properties:
                        after:
                          description: After is their number once every move is done.
                          format: int32
                          type: integer
                        before:
                          description: Before is their number now.
                          format: int32
                          type: integer
                        enabled:
                          description: Enabled is true if spec.repair lists the kind.
                          type: boolean
                        kind:
                          description: Kind is Required, Preferred or Replicas.
                          enum:
                          - Required
                          - Preferred
                          - Replicas
                          type: string
                        left:
                          description: Left has up to ten of the rules that stay broken,
                            the worst first.
                          items:
                            description: Violation is one broken rule.
                            properties:
                              count:
                                description: Count is the number of violations.
                                format: int32
                                type: integer
                              limitedBy:
                                description: LimitedBy is Pins, Room, Rules or Budget,
                                  for a kind that is enabled.
                                type: string
                              of:
                                description: Of is the pod or the workload that has
                                  the rule, as namespace/name or namespace/Kind/name.
                                type: string
                              reason:
                                description: Reason says why the plan does not mend
                                  it, and what would.
                                type: string
                              rule:
                                description: Rule is TopologySpread, PodAffinity,
                                  PodAntiAffinity, NodeAffinity, Taint, SharedNode
                                  or SingleZone.
                                type: string
                              topologyKey:
                                description: TopologyKey is the rule's, if it has
                                  one.
                                type: string
                            required:
                            - count
                            - of
                            - reason
                            - rule
                            type: object
                          type: array
                          x-kubernetes-list-type: atomic
                      required:
                      - after
                      - before
                      - enabled
                      - kind
                      type: object
                    type: array
                    x-kubernetes-list-type: atomic
                  waiting:
                    description: 'Waiting lists, under pending: MakeRoom, the pods
                      that have no node: first those that the plan has room for. A
                      status lists at most 100 others.'
                    items:
                      description: WaitingPod is a pod that has no node, with where
                        the plan expects it to land or why it makes no room for it.
                      properties:
                        load:
                          description: Load is that node's load with the waiting pods
                            on it, which peakAfter leaves out.
                          type: string
                        message:
                          description: Message gives the reason in words, with what
                            would help.
                          type: string
                        namespace:
                          description: Namespace is the pod's.
                          type: string
                        node:
                          description: Node is where it fits once the moves are done.
                          type: string
                        pod:
                          description: Pod is its name.
                          type: string
                        reason:
                          description: Reason is a stable CamelCase name for why it
                            gets no node.
                          type: string
                        uid:
                          description: UID is the pod's.
                          type: string
                      required:
                      - namespace
                      - pod
                      type: object
                    type: array
                    x-kubernetes-list-type: atomic
                required:
                - cost
                - id
                - lowerBound
                - peakAfter
                - peakBefore
                type: object
              progress:
                description: Progress is the moves done of those planned, such as
                  3/10.
                type: string
              reservations:
                description: Reservations are the waiting pods for which room is being
                  made.
                items:
                  description: Reservation is room that moves are making for a waiting
                    pod. The pod is nominated to the node meanwhile.
                  properties:
                    made:
                      description: Made is true once every move off the node has succeeded.
                      type: boolean
                    namespace:
                      description: Namespace is the pod's.
                      type: string
                    node:
                      description: Node is where the room is.
                      type: string
                    owner:
                      description: Owner is the pod's controller or else the pod,
                        as Kind/name. It backs off if the room is made in vain.
                      type: string
                    pod:
                      description: Pod is its name.
                      type: string
                    uid:
                      description: UID is the pod's.
                      type: string
                    until:
                      description: Until is when the reservation ends. It is not set
                        while moves are under way.
                      format: date-time
                      type: string
                  required:
                  - namespace
                  - node
                  - owner
                  - pod
                  - uid
                  type: object
                type: array
                x-kubernetes-list-type: atomic
              resumed:
                description: Resumed is the last value of the annotation evenkeel.dev/resume
                  that was acted on.
                type: string
              steering:
                description: Steering is what recent landings have shown.
                properties:
                  failedNominations:
                    description: FailedNominations counts nominations that were refused
                      or ignored. At 3, narrowUntil is set.
                    format: int32
                    type: integer
                  misses:
                    description: Misses counts optional moves that were not steered
                      and landed elsewhere. At 3, optional moves stop.
                    format: int32
                    type: integer
                  narrowUntil:
                    description: NarrowUntil is until when replacements are steered
                      by their node affinity as well.
                    format: date-time
                    type: string
                type: object
              totals:
                description: Totals count free moves beside paid ones, for as long
                  as the policy has had spec.freeMoves.
                properties:
                  newPods:
                    description: NewPods counts the new pods that landed on the node
                      which Evenkeel preferred most.
                    format: int64
                    type: integer
                  nodesFreed:
                    description: NodesFreed counts the times that a node lost its
                      last pod, under the objective FewestNodes and outside a drain.
                    format: int64
                    type: integer
                  paidMoves:
                    description: PaidMoves counts the pods that Evenkeel has evicted
                      and seen replaced.
                    format: int64
                    type: integer
                  priceFreed:
                    description: PriceFreed adds up those nodes' prices.
                    type: number
                  scaleDowns:
                    description: ScaleDowns counts the pods that were deleted while
                      Evenkeel had ranked them for a scale-down.
                    format: int64
                    type: integer
                type: object
              trigger:
                description: Trigger is what led to the plan.
                properties:
                  nodesAdded:
                    description: NodesAdded names up to 20 nodes that joined, became
                      Ready or were uncordoned.
                    items:
                      type: string
                    type: array
                    x-kubernetes-list-type: atomic
                  nodesRemoved:
                    description: NodesRemoved names up to 20 nodes that were cordoned,
                      marked for draining, lost readiness or were deleted.
                    items:
                      type: string
                    type: array
                    x-kubernetes-list-type: atomic
                  reasons:
                    description: Reasons are the kinds of change since the plan before.
                    items:
                      description: TriggerReason is a kind of change.
                      type: string
                    type: array
                    x-kubernetes-list-type: set
                  time:
                    description: Time is when the plan was made.
                    format: date-time
                    type: string
                required:
                - reasons
                - time
                type: object
            type: object
        type: object
    served: true
    storage: true
    subresources:
      status: {}
