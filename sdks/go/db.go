package nearfield

import (
	"cmp"
	"context"
	"crypto/tls"
	"net"
	"os"
	"regexp"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/keepalive"

	pb "nearfield/nearfieldv1"
)

const (
	maxMessageBytes = 64 << 20
	defaultRetries  = 6
	connectTimeout  = 10 * time.Second
)

var keyPattern = regexp.MustCompile(`^[!-~]*$`)

// Options are those of a connection.
type Options struct {
	// APIKey is by default the variable NEARFIELD_API_KEY.
	APIKey string
	// TLS is nil for plain text. An empty one trusts the system's authorities.
	TLS *tls.Config
	// Timeout is the deadline of each request, with its retries, besides that of its context. Waiting
	// for a job, Verify and Export have only the latter.
	Timeout time.Duration
	// Retries is how often a request is sent again when the server is unavailable or overloaded: 6 by
	// default, and never if it is negative. A write is sent again only if it certainly had no effect.
	Retries int
}

// DB is a connection to a coordinator or to `nearfield serve`.
type DB struct {
	address       string
	conn          *grpc.ClientConn
	authorization string
	timeout       time.Duration
	retries       int
	seen          seenSnapshots
	closed        atomic.Bool
}

// Connect connects to HOST:PORT, and fails at once if nothing listens there. Calls take turns among
// the addresses that HOST resolves to.
func Connect(ctx context.Context, address string, options Options) (*DB, error) {
	host, port, _ := net.SplitHostPort(address)
	if number, err := strconv.ParseUint(port, 10, 16); err != nil || number == 0 || host == "" {
		return nil, invalid("the address is %q; it must be HOST:PORT, such as 127.0.0.1:7700", address)
	}
	db := &DB{address: address, timeout: options.Timeout, retries: max(cmp.Or(options.Retries, defaultRetries), 0)}
	if key := strings.TrimSpace(cmp.Or(options.APIKey, os.Getenv("NEARFIELD_API_KEY"))); !keyPattern.MatchString(key) {
		return nil, invalid(`the API key is not one word of ASCII; give it as "keys add" printed it`)
	} else if key != "" {
		db.authorization = "Bearer " + key
	}

	var err error
	if db.conn, err = grpc.NewClient("dns:///"+address, dialOptions(options.TLS)...); err != nil {
		return nil, invalid("cannot use the address %q: %v", address, err)
	}
	err = call[pb.GetClusterResponse, *pb.GetClusterResponse]{
		requests: just(&pb.GetClusterRequest{}),
		onAnswer: func(*pb.GetClusterResponse, *attempts) error { return nil },
		timeout:  cmp.Or(options.Timeout, connectTimeout),
	}.run(ctx, db)
	if err != nil {
		_ = db.Close()
		return nil, err
	}
	return db, nil
}

func dialOptions(config *tls.Config) []grpc.DialOption {
	security := insecure.NewCredentials()
	if config != nil {
		security = credentials.NewTLS(config)
	}
	return []grpc.DialOption{
		grpc.WithTransportCredentials(security),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(maxMessageBytes), grpc.MaxCallSendMsgSize(maxMessageBytes)),
		grpc.WithDisableServiceConfig(),
		grpc.WithDefaultServiceConfig(`{"loadBalancingConfig": [{"round_robin": {}}]}`),
		grpc.WithConnectParams(grpc.ConnectParams{
			Backoff:           backoff.Config{BaseDelay: 100 * time.Millisecond, Multiplier: 1.6, Jitter: 0.2, MaxDelay: time.Second},
			MinConnectTimeout: connectTimeout,
		}),
		// Notices a server that vanished, and keeps a load balancer from dropping a quiet stream.
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: 30 * time.Second, Timeout: 20 * time.Second}),
	}
}

// Close makes the calls that are under way fail.
func (db *DB) Close() error {
	if db.closed.Swap(true) {
		return nil
	}
	return db.conn.Close()
}

// List describes every collection, in order of name.
func (db *DB) List(ctx context.Context) ([]Info, error) {
	answer, err := ask[pb.ListCollectionsResponse](ctx, db, &pb.ListCollectionsRequest{})
	if err != nil {
		return nil, err
	}
	infos := make([]Info, len(answer.Collections))
	for i, collection := range answer.Collections {
		infos[i] = db.saw(collection)
	}
	return infos, nil
}

// Drop deletes a collection and its data.
func (db *DB) Drop(ctx context.Context, name string) error {
	defer db.seen.drop(name)
	_, err := ask[pb.DropCollectionResponse](ctx, db, &pb.DropCollectionRequest{Name: name})
	return err
}

// GCOptions are those of [DB.GC].
type GCOptions struct {
	// Grace spares what a reader could have started on this long ago: 10 minutes by default, and
	// nothing if it is negative.
	Grace time.Duration
}

// GC deletes, in every collection, the objects that nothing needs any more.
func (db *DB) GC(ctx context.Context, options GCOptions) (*GCReport, error) {
	request := &pb.StartGcRequest{JobId: new(newID("job"))}
	if options.Grace != 0 {
		request.GraceMs = new(uint64(max(options.Grace.Milliseconds(), 0)))
	}
	job, err := runJob[pb.StartGcResponse](ctx, db, request, nil)
	return outcome(job.Collected, err)
}

// saw makes every later read at least as new as the collection, whichever coordinator answers it.
func (db *DB) saw(collection *pb.Collection) Info {
	db.seen.add(collection.GetName(), collection.GetSnapshot())
	return unpackInfo(collection)
}

// describe is as of the latest commit. Without the backlog in its count, it needs no searcher.
func (db *DB) describe(ctx context.Context, name string, ignoreBacklog bool) (Info, error) {
	fresh, _ := db.seen.forRead(name, ReadOptions{Strong: true})
	answer, err := ask[pb.GetCollectionResponse](ctx, db, &pb.GetCollectionRequest{Name: name, IgnoreBacklog: ignoreBacklog})
	if err != nil {
		return Info{}, err
	}
	fresh.answered(answer.GetCollection().GetSnapshot())
	return unpackInfo(answer.GetCollection()), nil
}
