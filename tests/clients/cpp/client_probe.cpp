// Makes one call of the C++ client for each line of input, and prints one line of results.

#include <algorithm>
#include <iomanip>
#include <iostream>
#include <sstream>

#include "roadwave/roadwave.h"

namespace {

using namespace roadwave;

template <class... Values>
void print(const Values&... values) {
    ((std::cout << values << ' '), ...);
}

void print_packet(const Packet& p) {
    print(p.rx_power_dbm, p.mean_power_dbm, p.sigma_db, static_cast<int>(p.link_type), p.distance_m, p.in_range);
}

void print_node(const Node& n) { print(n.id, n.x, n.y, n.angle_deg, n.length_m, n.width_m, n.height_m); }

/// Counts how tables arrive.
struct Counting : TickSource {
    std::unique_ptr<TickSource> source;
    int ahead = 0, on_demand = 0;

    void request(const std::optional<TableQuery>& query) override {
        ahead += query.has_value();
        source->request(query);
    }
    std::optional<Tick> take() override { return source->take(); }
    std::shared_ptr<const LinkTable> table(std::int64_t t_ns, const TableQuery& query) override {
        ++on_demand;
        return source->table(t_ns, query);
    }
};

std::optional<PrivateServer> server;
std::optional<Client> client;
std::optional<Follower> follower;
Counting* counts;

void obey(std::istringstream line) {
    std::string verb, a, b;
    double t = 0, number = 0;
    line >> verb;
    if (verb == "draw") {
        Fading fading;
        std::int64_t t_ns = 0;
        line >> fading.seed >> a >> b >> t_ns >> fading.block_ns;
        print(node_key(a), static_cast<double>(fading.draw(node_key(a), node_key(b), t_ns)));
    } else if (verb == "nakagami") {
        line >> t >> number;
        print(static_cast<double>(Fading().nakagami_db(node_key("a"), node_key("b"), std::llround(t), number)));
    } else if (verb == "doppler") {
        Doppler doppler{0, 5.9e9};
        Doppler::Link link;
        line >> doppler.seed >> a >> b >> link.a.odometer_m >> link.b.odometer_m >> link.k_factor >> link.delay_spread_s >> number;
        link.a.key = node_key(a);
        link.b.key = node_key(b);
        std::vector<double> ratios;
        doppler.fade(link, {doppler.frequency_hz + number}, ratios);
        print(static_cast<double>(doppler.fade_db(link)), 10 * std::log10(ratios.at(0)));
    } else if (verb == "spreads") {
        line >> t;
        const auto table = client->link_table(t, {1e9, {}, true});
        const auto& columns = table->columns();
        print(columns.ids.at(0), columns.ids.at(1), columns.delay_spread_s.at(0), columns.k_factor.at(0),
              columns.doppler_spread_hz.at(0));
    } else if (verb == "speeds") {
        line >> t;
        follower->advance_to(to_ns(t));
        for (const auto& [id, node] : follower->nodes()) print(id, node.speed_m_s.value());
    } else if (verb == "connect") {
        ClientOptions options;
        line >> options.address >> options.connect_timeout_s >> options.timeout_s >> options.token >> options.ca_file;
        client.emplace(options);
    } else if (verb == "open") {
        line >> a >> number >> b;
        client = client->open_run({a, {}, {b}, static_cast<std::uint64_t>(number)});
        print(client->run());
    } else if (verb == "close") {
        client->close_run();
    } else if (verb == "start") {
        line >> a;
        std::vector<std::string> arguments;
        while (line >> b) arguments.push_back(b);
        server.emplace(arguments, a);
        client.emplace(ClientOptions{server->address()});
    } else if (verb == "follow") {
        FollowerOptions options;
        line >> t >> options.max_distance_m >> options.radios_only;
        auto source = std::make_unique<Counting>();
        source->source = client->ticks(t);
        counts = source.get();
        follower.emplace(std::move(source), options);
    } else if (verb == "local" || verb == "remote") {
        line >> a >> b >> t;
        const auto power_dbm = line >> number ? std::optional(number) : std::nullopt;
        print_packet(verb == "local" ? follower->rx_power(a, b, t, power_dbm) : client->rx_power(a, b, t, power_dbm));
    } else if (verb == "radio") {
        line >> a;
        follower->add_radio(a);
    } else if (verb == "broadcast" || verb == "above") {
        std::uint32_t tx = 0, rx = 0;
        line >> number >> t >> tx >> rx;
        follower->advance_to(to_ns(t));
        if (verb == "above") return print_packet(follower->packet_above(number, Radio{tx}, Radio{rx}, to_ns(t), 20).value());
        std::vector<Arrival> arrivals;
        print(follower->broadcast(number, Radio{tx}, to_ns(t), arrivals, 20));
        for (const auto& [radio, packet] : arrivals) print(static_cast<std::uint32_t>(radio), packet.rx_power_dbm);
    } else if (verb == "weakest") {
        const auto& gains_db = follower->table(follower->t_ns()).columns().gain_db;
        print(*std::min_element(gains_db.begin(), gains_db.end()));
    } else if (verb == "advance") {
        line >> t;
        follower->advance_to(to_ns(t));
        for (const auto& entry : follower->nodes()) print_node(entry.second);
    } else if (verb == "nodes") {
        line >> t;
        for (const Node& node : client->nodes(t)) print_node(node);
    } else if (verb == "counts") {
        print(counts->ahead, counts->on_demand);
    } else if (verb == "station") {
        Point antenna_m;
        line >> a >> antenna_m.x >> antenna_m.y >> antenna_m.z;
        line >> number ? client->add_station(a, antenna_m, number) : client->add_station(a, antenna_m);
    } else if (verb == "push") {
        Node node;
        node.height_m = 1.5;
        line >> t >> node.id;
        if (line >> number) node.z_m = number;
        client->push_tick(t, {node});
    } else if (verb == "heights") {
        line >> t;
        follower->catch_up(to_ns(t));
        for (const auto& [id, node] : follower->nodes()) print(id, node.z_m.value_or(NAN), centre_of(node).z);
    } else if (verb == "interfere") {
        std::string rx;
        line >> a >> b >> rx >> t;
        const Interference results =
            client->interference({{{a, t, 0.002}, {b, t + 0.001, 0.002, 10, 1}}, {{0, rx}}, {{rx, t, 0.004, 0, -200}}, -99, 3});
        const auto [signal_dbm, interference_dbm, sinr_db, sending] = results.receptions.at(0);
        const auto [mean_dbm, peak_dbm, busy, sends] = results.listeners.at(0);
        print(signal_dbm, interference_dbm, sinr_db, sending, mean_dbm, peak_dbm, busy, sends);
    } else {
        throw std::invalid_argument(verb);
    }
}

}  // namespace

int main() {
    std::cout << std::setprecision(17);
    for (std::string line; std::getline(std::cin, line); std::cout << std::endl) {
        try {
            obey(std::istringstream(line));
        } catch (const Error& error) {
            print("error", static_cast<int>(error.status()));
            for (const char letter : std::string(error.what())) std::cout << (letter == '\n' ? ' ' : letter);
        }
    }
    follower.reset();
    client.reset();
}
