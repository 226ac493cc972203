package nearfield

import (
	"context"

	"google.golang.org/protobuf/proto"

	pb "nearfield/nearfieldv1"
)

// Outlier is the label of a row that is in no cluster.
const Outlier = -1

// ClusterOptions say how rows are clustered. Set one of Radius and RelativeRadius.
type ClusterOptions struct {
	// Radius is how far a row may be from the start of its group, in the unit of the distance. See [Within].
	Radius *float64
	// RelativeRadius is the same as a length, in units of the rows' median distance from their mean.
	RelativeRadius float64
	// Scale joins groups whose starts are within this many radii, as lengths: 1 to 2, by default 1.5.
	Scale float64
	// MinSize makes outliers of the rows of a smaller cluster.
	MinSize int
	// Reassign moves each group of outliers to the cluster of the nearest start that is not one.
	Reassign bool
	// Metric is by default the collection's, and cannot be "ip".
	Metric Metric
	// Filter chooses the rows to cluster.
	Filter string
	// Points take no part, and each get the label of the nearest start that is no outlier.
	Points Vectors
	ReadOptions
}

// Clustering numbers clusters from 0 in order of their lowest ids.
type Clustering[T ID] struct {
	// IDs rise, and each has one of Labels.
	IDs    []T
	Labels []int32
	// PointLabels has one for each of Points.
	PointLabels []int32
	// Groups counts the groups before they were joined, and Outliers the rows with that label.
	Clusters, Groups, Outliers int
	// Radius is as it was used, in the unit of the distance.
	Radius   float64
	Snapshot string
}

// Cluster labels the rows of one snapshot. It may take any time, so only the context ends it.
func (c *Collection[T]) Cluster(ctx context.Context, options ClusterOptions) (*Clustering[T], error) {
	fresh, err := c.db.seen.forRead(c.name, options.ReadOptions)
	if err != nil {
		return nil, err
	}
	var fields counts
	request := &pb.ClusterRowsRequest{
		Collection:     c.name,
		Radius:         options.Radius,
		RelativeRadius: optional(options.RelativeRadius),
		Scale:          optional(options.Scale),
		MinSize:        fields.optional("MinSize", options.MinSize),
		Reassign:       options.Reassign,
		Metric:         optional(string(options.Metric)),
		Filter:         optional(options.Filter),
		After:          fresh.after,
		Strong:         fresh.strong,
	}
	if fields.err != nil {
		return nil, fields.err
	}
	if options.Points != nil {
		count, _, err := c.measure("the points", options.Points)
		if err != nil {
			return nil, err
		}
		request.Points = options.Points.pack(0, count, c.dimension)
	}
	var found Clustering[T]
	err = call[pb.ClusterRowsResponse, *pb.ClusterRowsResponse]{
		requests: func() []proto.Message { found = Clustering[T]{}; return []proto.Message{request} },
		onAnswer: func(page *pb.ClusterRowsResponse, _ *attempts) error { return found.append(page) },
		retries:  c.db.retries,
	}.run(ctx, c.db)
	if err != nil {
		return nil, err
	}
	if found.Snapshot == "" || len(found.Labels) != len(found.IDs) {
		return nil, malformed("its rows do not have a label each")
	}
	fresh.answered(found.Snapshot)
	return &found, nil
}

func (c *Clustering[T]) append(page *pb.ClusterRowsResponse) error {
	ids, err := unpackIDs[T](page.Ids)
	c.IDs = append(c.IDs, ids...)
	c.Labels = append(c.Labels, unpack[int32](page.Labels)...)
	c.PointLabels = append(c.PointLabels, unpack[int32](page.PointLabels)...)
	report := page.GetReport()
	c.Clusters, c.Groups, c.Outliers = int(report.GetClusters()), int(report.GetGroups()), int(report.GetOutliers())
	c.Radius, c.Snapshot = report.GetRadius(), report.GetSnapshot()
	return err
}
