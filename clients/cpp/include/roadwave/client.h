// A client for the remote procedure calls of a Roadwave server.
#pragma once

#include <map>

#include "roadwave/arrays.h"
#include "roadwave/paths.h"
#include "roadwave/tick_source.h"

namespace roadwave {
class Connection;
}

#pragma GCC visibility push(default)
namespace roadwave {

struct ClientOptions {
    /// The server's address, as HOST:PORT or unix:PATH.
    std::string address = "127.0.0.1:50051";
    /// The longest wait for the server to accept the connection.
    double connect_timeout_s = 10;
    /// The longest wait for a call or for a tick. It includes the time that SUMO needs to reach that tick. But a stream
    /// waits for its `begin_t` for as long as the run's clock keeps moving towards that time.
    double timeout_s = 120;
    /// The name of the run to query. An empty name means the run that the server was started with.
    std::string run = {};
    /// The server's access token. If it is empty, the environment variable ROADWAVE_TOKEN is used.
    std::string token = {};
    /// A file of certificates to trust, which turns TLS on. If the name is empty, the environment variable
    /// ROADWAVE_CA_FILE is used, except with a Unix socket.
    std::string ca_file = {};
};

/// Describes a new run. File names are relative to the server's scenarios folder.
struct RunRequest {
    /// The scenario's file. If the name is empty, the client must push the ticks.
    std::string scenario;
    /// The files of the map.
    std::vector<std::string> maps = {};
    /// Each setting has the form KEY=VALUE, such as "model=abbas".
    std::vector<std::string> settings = {};
    /// The seed of the channel's shadowing and fading.
    std::optional<std::uint64_t> seed = {};
    /// The seed of SUMO's traffic.
    std::optional<std::int32_t> sumo_seed = {};
};

/// Says how a run computes its channel, and how far its clock has come.
struct RunDescription {
    std::string model;
    /// The seed of the channel's shadowing and fading.
    std::uint64_t seed = 0;
    /// A settings file with every value.
    std::string settings_toml;
    /// The server's version of Roadwave.
    std::string version;
    /// The time of the latest tick. It is unset before the first push.
    std::optional<std::int64_t> latest_t_ns;
};

/// Makes one round trip to the server for each call. Times are in seconds, and every call can throw Error.
/// The copies of a client share one connection, and any thread may use them.
class Client {
public:
    /// Waits for the server to accept the connection.
    explicit Client(const ClientOptions& options = {});

    /// Returns one packet from the node `tx` to the node `rx`. A `frequency_hz` of zero means the run's own carrier.
    Packet rx_power(const std::string& tx, const std::string& rx, double t, std::optional<double> tx_power_dbm = {},
                    double frequency_hz = 0) const;
    /// Returns the SINR of each reception, and the power that each listener senses.
    Interference interference(const InterferenceQuery& query) const;
    /// Returns the nodes that are in the scene at time `t`.
    std::vector<Node> nodes(double t) const;
    /// Returns the links of the latest tick at or before time `t`.
    std::shared_ptr<const LinkTable> link_table(double t, const TableQuery& query = {}) const;
    /// Returns the paths of each link, at the latest tick at or before time `t`.
    std::vector<LinkPaths> paths(const std::vector<NodePair>& links, double t, const PathQuery& query = {}) const;
    /// Returns the channel matrix of each link at time `t`. Within a tick, the Doppler shifts turn the paths' phases.
    std::vector<ChannelMatrix> channel_matrices(const std::vector<NodePair>& links, double t,
                                                const MatrixQuery& query = {}) const;
    /// Does the same for one link.
    ChannelMatrix channel_matrix(const std::string& tx, const std::string& rx, double t,
                                 const MatrixQuery& query = {}) const;
    /// Gives a run without a scenario its nodes at time `t`.
    void push_tick(double t, const std::vector<Node>& nodes) const;
    /// Also states the roles of some of these nodes, by their ids. A role holds for this tick only.
    void push_tick(double t, const std::vector<Node>& nodes, const std::map<std::string, NodeRole>& roles) const;
    /// Adds a station that stands on the ground. `antenna_m.z` is the antenna's height above the ground.
    void add_station(const std::string& id, const Point& antenna_m) const;
    /// Adds a station whose foot is at the elevation `z_m`, if set. `antenna_m.z` is the height above the foot.
    void add_station(const std::string& id, const Point& antenna_m, std::optional<double> z_m) const;
    /// Also states the station's role, which the station keeps when it moves.
    void add_station(const std::string& id, const Point& antenna_m, std::optional<double> z_m, NodeRole role) const;
    /// Moves existing stations. The moves take effect at the next tick that is pushed, or made by a TraCI client.
    void move_stations(const std::vector<Station>& stations) const;

    /// Opens a stream of ticks for a Follower. It starts at `begin_t`, or else at the oldest tick that the server has.
    std::unique_ptr<TickSource> ticks(std::optional<double> begin_t = {}) const;

    /// Opens a new run on the same server, and returns a client for that run. The run lasts until `close_run` is
    /// called, or until it has been idle for too long.
    Client open_run(const RunRequest& request) const;
    void close_run() const;
    /// Returns the name of this client's run.
    const std::string& run() const;
    RunDescription describe_run() const;
    /// Returns the names of all the runs that are open on the server.
    std::vector<std::string> list_runs() const;

private:
    std::shared_ptr<const Connection> connection_;
};

}  // namespace roadwave
#pragma GCC visibility pop
