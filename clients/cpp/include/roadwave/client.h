// The calls of a Roadwave server.
#pragma once

#include "roadwave/tick_source.h"

namespace roadwave {
class Connection;
}

#pragma GCC visibility push(default)
namespace roadwave {

struct ClientOptions {
    /// HOST:PORT or unix:PATH.
    std::string address = "127.0.0.1:50051";
    double connect_timeout_s = 10;
    /// Bounds each call and each wait for a tick, including the time that SUMO takes to get there.
    double timeout_s = 120;
    /// Empty for the server's own.
    std::string run = {};
    /// Empty: that of the environment variable ROADWAVE_TOKEN, if any.
    std::string token = {};
    /// Turns TLS on, with the certificates to trust. Empty: ROADWAVE_CA_FILE, if it is set and the address is not Unix's.
    std::string ca_file = {};
};

/// Files are named from the server's scenarios folder. Without a scenario, ticks are pushed.
struct RunRequest {
    std::string scenario;
    std::vector<std::string> maps = {};
    /// Each KEY=VALUE, such as "model=abbas".
    std::vector<std::string> settings = {};
    std::optional<std::uint64_t> seed = {};
    std::optional<std::int32_t> sumo_seed = {};
};

/// Times are in seconds. Every call can throw Error. Copies share one connection, and any thread may call.
class Client {
public:
    /// Waits for the server to accept the connection.
    explicit Client(const ClientOptions& options = {});

    Packet rx_power(const std::string& tx, const std::string& rx, double t,
                    std::optional<double> tx_power_dbm = {}, double frequency_hz = 0) const;
    Interference interference(const InterferenceQuery& query) const;
    std::vector<Node> nodes(double t) const;
    std::shared_ptr<const LinkTable> link_table(double t, const TableQuery& query = {}) const;
    void push_tick(double t, const std::vector<Node>& nodes) const;
    /// The station stands on the ground, and `antenna_m.z` is its antenna's height above that.
    void add_station(const std::string& id, const Point& antenna_m) const;
    /// Its foot is at `z_m`, if that is set, and `antenna_m.z` is the height above its foot.
    void add_station(const std::string& id, const Point& antenna_m, std::optional<double> z_m) const;
    /// Stations that the run has are there from its next tick on, which is pushed or made by a TraCI client.
    void move_stations(const std::vector<Station>& stations) const;

    /// The ticks from that at `begin_t`, or from the oldest kept one. Give it to a Follower.
    std::unique_ptr<TickSource> ticks(std::optional<double> begin_t = {}) const;

    /// A client for a new run on the same server. The run lasts until `close_run`, or until it has lain idle.
    Client open_run(const RunRequest& request) const;
    void close_run() const;
    const std::string& run() const;
    /// The names of all the runs that are open on the server.
    std::vector<std::string> list_runs() const;

private:
    std::shared_ptr<const Connection> connection_;
};

}  // namespace roadwave
#pragma GCC visibility pop
