package coordinator

import (
	"strconv"
	"strings"
	"sync"

	"github.com/prometheus/client_golang/prometheus"

	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// maxSeries is how many blocks, and how many rounds, of a job are shown one by
// one. The rest are summed under the label others.
const (
	maxSeries = 32
	others    = "(others)"
)

// metrics is a prometheus.Collector. What describes a single job is labelled by
// the slot that runs it, not by its id, so that series do not pile up.
type metrics struct {
	coordinator                            *Coordinator
	ended, refusals, recoveries, bytes     *prometheus.CounterVec
	iterations, diskErrors, expired, moves prometheus.Counter
	checkpoints                            prometheus.Summary
	slots                                  []gauges
}

var (
	jobsGauge      = prometheus.NewDesc("padmm_jobs", "Stored jobs.", []string{"state"}, nil)
	iterationGauge = prometheus.NewDesc("padmm_job_iteration", "Iterations of the latest job in a slot, one of the --max-jobs places to run. The log line \"started\" names the job.", []string{"slot"}, nil)
	residualGauge  = prometheus.NewDesc("padmm_job_residual", "Relative residuals of the slot's latest job.", []string{"slot", "kind"}, nil)
	roundGauge     = prometheus.NewDesc("padmm_job_round_seconds", "Time that the slot's latest job has spent in a round.", []string{"slot", "round"}, nil)
	blockGauge     = prometheus.NewDesc("padmm_job_block_seconds", "Time that the slot's latest job has spent in a block.", []string{"slot", "block"}, nil)
)

func newMetrics(c *Coordinator) *metrics {
	counters := func(name, help, label string, values ...string) *prometheus.CounterVec {
		vector := prometheus.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, []string{label})
		for _, value := range values {
			vector.WithLabelValues(value)
		}
		return vector
	}
	return &metrics{
		coordinator: c,
		ended:       counters("padmm_jobs_ended_total", "Jobs that have ended, by the status of their result.", "status", "solved", "failed"),
		refusals:    counters("padmm_refusals_total", "Refused submissions, and calls on the jobs of others, by gRPC code.", "code", "ResourceExhausted"),
		recoveries:  counters("padmm_recoveries_total", "Times that a job was taken up again.", "cause", "worker_lost", "restart", "memory"),
		bytes:       counters("padmm_bytes_total", "Bytes of tasks received, results sent and checkpoints saved.", "kind", "task", "result", "checkpoint"),
		iterations:  prometheus.NewCounter(prometheus.CounterOpts{Name: "padmm_iterations_total", Help: "Iterations of all jobs."}),
		diskErrors:  prometheus.NewCounter(prometheus.CounterOpts{Name: "padmm_disk_errors_total", Help: "Writes to the data folder that failed."}),
		expired:     prometheus.NewCounter(prometheus.CounterOpts{Name: "padmm_jobs_expired_total", Help: "Jobs removed for their age or for room."}),
		moves:       prometheus.NewCounter(prometheus.CounterOpts{Name: "padmm_moves_total", Help: "Times that a running job was placed anew."}),
		checkpoints: prometheus.NewSummary(prometheus.SummaryOpts{Name: "padmm_checkpoint_seconds", Help: "Time taken to store checkpoints."}),
		slots:       make([]gauges, len(c.slots)),
	}
}

// Metrics returns the coordinator's metrics, to be registered.
func (c *Coordinator) Metrics() prometheus.Collector { return c.metrics }

func (m *metrics) Describe(out chan<- *prometheus.Desc) {
	prometheus.DescribeByCollect(m, out)
	for _, desc := range []*prometheus.Desc{iterationGauge, residualGauge, roundGauge, blockGauge} {
		out <- desc
	}
}

func (m *metrics) Collect(out chan<- prometheus.Metric) {
	for _, part := range []prometheus.Collector{m.ended, m.refusals, m.recoveries, m.bytes, m.iterations, m.diskErrors, m.expired, m.moves, m.checkpoints} {
		part.Collect(out)
	}
	counts := map[pb.JobState]float64{}
	m.coordinator.mu.Lock()
	for _, j := range m.coordinator.order {
		counts[j.state()]++
	}
	m.coordinator.mu.Unlock()
	for state := pb.JobState_JOB_STATE_QUEUED; state <= pb.JobState_JOB_STATE_FAILED; state++ {
		out <- gauge(jobsGauge, counts[state], word(state.String(), "JOB_STATE_"))
	}
	for i := range m.slots {
		for _, metric := range m.slots[i].read(strconv.Itoa(i)) {
			out <- metric
		}
	}
}

func gauge(desc *prometheus.Desc, value float64, labels ...string) prometheus.Metric {
	return prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value, labels...)
}

// word turns STATUS_TIME_LIMIT into time_limit.
func word(constant, prefix string) string {
	return strings.ToLower(strings.TrimPrefix(constant, prefix))
}

// gauges are the latest figures of one slot. Setting them allocates nothing in a
// steady iteration.
type gauges struct {
	mu             sync.Mutex
	iteration      int64
	primal, dual   float64
	rounds, blocks []float64
	names          []string
}

func (g *gauges) setProgress(progress *pb.Progress) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.iteration, g.primal, g.dual = progress.GetIteration(), progress.GetPrimalResidual(), progress.GetDualResidual()
}

func (g *gauges) setTiming(rounds []float64, blocks []*pb.BlockTime) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.rounds, g.blocks, g.names = append(g.rounds[:0], rounds...), g.blocks[:0], g.names[:0]
	for _, block := range blocks {
		g.blocks, g.names = append(g.blocks, block.GetSeconds()), append(g.names, block.GetName())
	}
}

func (g *gauges) read(slot string) []prometheus.Metric {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.iteration == 0 {
		return nil
	}
	all := []prometheus.Metric{
		gauge(iterationGauge, float64(g.iteration), slot),
		gauge(residualGauge, g.primal, slot, "primal"),
		gauge(residualGauge, g.dual, slot, "dual"),
	}
	add := func(desc *prometheus.Desc, seconds []float64, name func(int) string) {
		sums := map[string]float64{}
		for i, value := range seconds {
			label := others
			if i < maxSeries {
				label = clip(name(i))
			}
			sums[label] += value
		}
		for label, sum := range sums {
			all = append(all, gauge(desc, sum, slot, label))
		}
	}
	add(roundGauge, g.rounds, strconv.Itoa)
	add(blockGauge, g.blocks, func(i int) string { return g.names[i] })
	return all
}
