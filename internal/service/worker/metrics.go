package worker

import "github.com/prometheus/client_golang/prometheus"

type metrics struct {
	ended        *prometheus.CounterVec
	batchSeconds prometheus.Histogram
	all          []prometheus.Collector
}

func newMetrics(s *Server) *metrics {
	named := func(name, help string) prometheus.Opts {
		return prometheus.Opts{Name: "padmm_worker_" + name, Help: help}
	}
	gauge := func(name, help string, value func() int64) prometheus.Collector {
		return prometheus.NewGaugeFunc(prometheus.GaugeOpts(named(name, help)), func() float64 { return float64(value()) })
	}
	counter := func(name, help string, value func() int64) prometheus.Collector {
		return prometheus.NewCounterFunc(prometheus.CounterOpts(named(name, help)), func() float64 { return float64(value()) })
	}
	m := &metrics{
		ended: prometheus.NewCounterVec(prometheus.CounterOpts(named("jobs_ended_total",
			"Jobs that left this worker: finished, failed, abandoned or refused.")), []string{"outcome"}),
		batchSeconds: prometheus.NewHistogram(prometheus.HistogramOpts{
			Name: "padmm_worker_batch_seconds", Help: "Time spent computing one batch of calls.",
			Buckets: prometheus.ExponentialBuckets(1e-5, 10, 9),
		}),
	}
	m.all = []prometheus.Collector{
		m.ended, m.batchSeconds,
		gauge("jobs", "Jobs held now.", func() int64 { jobs, _ := s.load(""); return int64(jobs) }),
		gauge("reserved_bytes", "Estimated memory of the jobs held now.", func() int64 { _, memory := s.load(""); return memory }),
		counter("received_bytes_total", "Bytes received from coordinators.", s.count.received.Load),
		counter("sent_bytes_total", "Bytes sent to coordinators.", s.count.sent.Load),
	}
	return m
}

// Metrics returns the worker's collectors, for a Prometheus registry.
func (s *Server) Metrics() []prometheus.Collector { return s.metrics.all }
