package bus

import (
	"cmp"
	"encoding/json"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/micro"
)

const serviceName = "authz"

var semanticVersion = regexp.MustCompile(`\d+\.\d+\.\d+(-[0-9A-Za-z.-]+)?`)

// discovery gives the handlers of the NATS service protocol, by subject. The micro package's own would answer to
// any reply subject, the log's included.
func (s *Server) discovery() map[string]nats.MsgHandler {
	handlers := map[string]nats.MsgHandler{}
	for verb, describe := range map[micro.Verb]func() ([]byte, error){
		micro.PingVerb:  s.ping,
		micro.InfoVerb:  s.info,
		micro.StatsVerb: s.stats,
	} {
		all := micro.APIPrefix + "." + verb.String()
		for _, subject := range []string{all, all + "." + serviceName, all + "." + serviceName + "." + s.instance()} {
			handlers[subject] = func(msg *nats.Msg) {
				body, err := describe()
				if err == nil {
					err = s.respond(msg.Reply, Reply{Body: body})
				}
				if err != nil {
					s.conn.logger.Debug("a discovery reply was not sent", "error", err)
				}
			}
		}
	}
	return handlers
}

func (s *Server) instance() string { return s.config.Node + "_" + s.config.Namespace }

func (s *Server) identity() micro.ServiceIdentity {
	s.mu.Lock()
	joined := len(s.queued) > 0
	s.mu.Unlock()
	return micro.ServiceIdentity{
		Name:    serviceName,
		ID:      s.instance(),
		Version: cmp.Or(semanticVersion.FindString(s.config.Version), "0.0.0"),
		Metadata: map[string]string{
			"namespace": s.config.Namespace,
			"node":      s.config.Node,
			"ready":     strconv.FormatBool(joined),
		},
	}
}

func (s *Server) ping() ([]byte, error) {
	return json.Marshal(micro.Ping{ServiceIdentity: s.identity(), Type: micro.PingResponseType})
}

func (s *Server) info() ([]byte, error) {
	info := micro.Info{ServiceIdentity: s.identity(), Type: micro.InfoResponseType, Description: "Authorization decisions"}
	for _, e := range s.endpoints {
		info.Endpoints = append(info.Endpoints, micro.EndpointInfo{
			Name: e.name(), Subject: Subject(s.config.Namespace, e.Call), QueueGroup: queueGroup,
		})
	}
	return json.Marshal(info)
}

func (s *Server) stats() ([]byte, error) {
	stats := micro.Stats{ServiceIdentity: s.identity(), Type: micro.StatsResponseType, Started: s.started}
	for _, e := range s.endpoints {
		requests, elapsed := e.requests.Load(), e.elapsed.Load()
		stats.Endpoints = append(stats.Endpoints, &micro.EndpointStats{
			Name: e.name(), Subject: Subject(s.config.Namespace, e.Call), QueueGroup: queueGroup,
			NumRequests:           int(requests),
			NumErrors:             int(e.failures.Load()),
			ProcessingTime:        time.Duration(elapsed),
			AverageProcessingTime: time.Duration(elapsed / max(requests, 1)),
		})
	}
	return json.Marshal(stats)
}

// name is the call as the service protocol can spell it.
func (e *endpoint) name() string { return strings.ReplaceAll(e.Call, ".", "_") }
