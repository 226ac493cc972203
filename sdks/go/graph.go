package nearfield

import (
	"cmp"
	"context"
	"iter"

	pb "nearfield/nearfieldv1"
)

// GraphOptions say how a k-NN graph is built.
type GraphOptions struct {
	// K is the neighbours of each row: 20 by default, and at most 1,024.
	K int
	// Metric is by default the collection's.
	Metric Metric
	// ListSize is the neighbours that each row keeps during the build, and by default max(K, 20).
	ListSize int
	// SampleRate is the share of a list that enters a join in one round, and by default 1.
	SampleRate float64
	// Start is "cells", the default, or "random".
	Start string
	Seed  uint32
	// Partitions and TaskBytes divide the work, and do not change the graph.
	Partitions int
	TaskBytes  uint64
	// JobID, with the settings of an earlier call that had it, resumes that call or gets its graph.
	JobID      string
	OnProgress func(Progress)
}

// GraphReport describes a graph that has been built.
type GraphReport struct {
	// Snapshot is the state of the collection that it describes.
	Snapshot string
	Rows     uint64
	// K is min(K, Rows-1).
	K, Partitions, Rounds     int
	Evaluations, ShuffleBytes uint64
}

// Graph is a k-NN graph in the store. It stays until it is dropped, or while its job is listed.
type Graph[T ID] struct {
	GraphReport
	JobID string
	db    *DB
}

// Node is a row and its neighbours, ordered by (distance, id).
type Node[T ID] struct {
	ID         T
	Neighbours []T
	Distances  []float32
}

// Graph builds the approximate k-NN graph of all rows.
func (c *Collection[T]) Graph(ctx context.Context, options GraphOptions) (*Graph[T], error) {
	var fields counts
	id := cmp.Or(options.JobID, newID("job"))
	request := &pb.StartGraphRequest{Collection: c.name, JobId: &id, Settings: &pb.GraphSettings{
		K:          fields.optional("K", options.K),
		Metric:     optional(string(options.Metric)),
		ListSize:   fields.optional("ListSize", options.ListSize),
		SampleRate: optional(options.SampleRate),
		Start:      optional(options.Start),
		Seed:       optional(options.Seed),
		Partitions: fields.optional("Partitions", options.Partitions),
		TaskBytes:  optional(options.TaskBytes),
	}}
	if fields.err != nil {
		return nil, fields.err
	}
	job, err := runJob[pb.StartGraphResponse](ctx, c.db, request, options.OnProgress)
	if _, err := outcome(job.Graph, err); err != nil {
		return nil, err
	}
	return &Graph[T]{GraphReport: *job.Graph, JobID: id, db: c.db}, nil
}

// Nodes yields every row, in order of id. An error is the last that it yields.
func (g *Graph[T]) Nodes(ctx context.Context) iter.Seq2[Node[T], error] {
	return flatten(func(emit func([]Node[T], error) error) error {
		return read(ctx, g.db, &pb.ReadGraphRequest{JobId: g.JobID}, func(answer *pb.ReadGraphResponse) error {
			return emit(unpackNodes[T](answer, g.K))
		})
	})
}

// Drop deletes the graph.
func (g *Graph[T]) Drop(ctx context.Context) error {
	_, err := ask[pb.DropGraphResponse](ctx, g.db, &pb.DropGraphRequest{JobId: g.JobID})
	return err
}

func unpackNodes[T ID](message *pb.ReadGraphResponse, k int) ([]Node[T], error) {
	ids, err := unpackIDs[T](message.Ids)
	if err != nil {
		return nil, err
	}
	neighbours, err := unpackIDs[T](message.Neighbours)
	if err != nil {
		return nil, err
	}
	distances := unpack[float32](message.Distances)
	if len(neighbours) != len(ids)*k || len(distances) != len(neighbours) {
		return nil, malformed("its rows do not have k neighbours each")
	}
	nodes := make([]Node[T], len(ids))
	for i, id := range ids {
		nodes[i] = Node[T]{ID: id, Neighbours: nth(neighbours, i, k), Distances: nth(distances, i, k)}
	}
	return nodes, nil
}

func unpackGraphReport(message *pb.GraphReport) *GraphReport {
	return &GraphReport{
		Snapshot:     message.Snapshot,
		Rows:         message.Rows,
		K:            int(message.K),
		Partitions:   int(message.Partitions),
		Rounds:       int(message.Rounds),
		Evaluations:  message.Evaluations,
		ShuffleBytes: message.ShuffleBytes,
	}
}
