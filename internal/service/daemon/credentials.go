package daemon

import (
	"fmt"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"go.uber.org/zap"
	"google.golang.org/grpc"

	"github.com/padmm/padmm/internal/service/transport"
)

const (
	expiryNotice = 30 * 24 * time.Hour
	warnEvery    = 24 * time.Hour
)

func (s *Server) openGate() (_ []grpc.ServerOption, err error) {
	if s.gate, err = transport.NewGate(s.config.Role, s.config.TLSDir); err != nil {
		return nil, err
	}
	strangers := prometheus.NewCounter(prometheus.CounterOpts{Name: "padmm_unauthenticated_total", Help: "Calls refused for their token or certificate."})
	s.Metrics.MustRegister(strangers, prometheus.NewGaugeFunc(
		prometheus.GaugeOpts{Name: "padmm_certificate_expiry_timestamp_seconds", Help: "When this server's certificate expires."},
		func() float64 { return float64(s.gate.Expiry().Unix()) }))
	log := Sampled(s.config.Log)
	return s.gate.Options(func(refusal transport.Refusal) {
		strangers.Inc()
		log.Warn("refused a stranger", zap.String("peer", refusal.Peer), zap.String("method", fmt.Sprintf("%.100s", refusal.Method)), zap.Error(refusal.Cause))
	}), nil
}

func (s *Server) updateCredentials() {
	if s.gate == nil {
		return
	}
	log := s.config.Log
	switch changed, err := s.gate.Reload(); {
	case err != nil:
		log.Error("cannot reload all credentials; the earlier ones stay in force", zap.Error(err))
	case changed:
		log.Info("reloaded the credentials", zap.Time("expiry", s.gate.Expiry()))
	}
	if expiry := s.gate.Expiry(); time.Until(expiry) < expiryNotice && time.Since(s.warned) > warnEvery {
		s.warned = time.Now()
		log.Warn("the certificate needs renewing: see padmm certs --renew", zap.Time("expiry", expiry))
	}
}
