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

void print_packet(const Packet& packet) {
    print(packet.rx_power_dbm, packet.mean_power_dbm, packet.sigma_db, static_cast<int>(packet.link_type),
          packet.distance_m, packet.in_range);
}

void print_node(const Node& node) {
    print(node.id, node.x, node.y, node.angle_deg, node.length_m, node.width_m, node.height_m);
}

/// Counts the tables that are prefetched, and the tables that are fetched on demand.
struct CountingSource : TickSource {
    std::unique_ptr<TickSource> source;
    int prefetched = 0, on_demand = 0;

    void request(const std::optional<TableQuery>& query) override {
        if (query) ++prefetched;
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
CountingSource* counts;

// Each command reads its arguments from the rest of its line.
using Arguments = std::istringstream;

template <class T>
T read(Arguments& arguments) {
    T value{};
    arguments >> value;
    return value;
}

std::optional<double> read_optional_number(Arguments& arguments) {
    double number = 0;
    if (arguments >> number) return number;
    return std::nullopt;
}

// The fading generators

void print_draw(Arguments& arguments) {
    Fading fading;
    std::string a, b;
    std::int64_t t_ns = 0;
    arguments >> fading.seed >> a >> b >> t_ns >> fading.block_ns;
    print(node_key(a), static_cast<double>(fading.draw(node_key(a), node_key(b), t_ns)));
}

void print_nakagami(Arguments& arguments) {
    const auto t_ns = read<double>(arguments);
    const auto m = read<double>(arguments);
    print(static_cast<double>(Fading().nakagami_db(node_key("a"), node_key("b"), std::llround(t_ns), m)));
}

void print_doppler(Arguments& arguments) {
    Doppler doppler{0, 5.9e9};
    Doppler::Link link;
    doppler.seed = read<std::uint64_t>(arguments);
    link.a.key = node_key(read<std::string>(arguments));
    link.b.key = node_key(read<std::string>(arguments));
    arguments >> link.a.odometer_m >> link.b.odometer_m >> link.k_factor >> link.delay_spread_s;
    const auto offset_hz = read<double>(arguments);
    std::vector<double> ratios;
    doppler.fade(link, {doppler.frequency_hz + offset_hz}, ratios);
    print(static_cast<double>(doppler.fade_db(link)), 10 * std::log10(ratios.at(0)));
}

// The client

void connect(Arguments& arguments) {
    ClientOptions options;
    arguments >> options.address >> options.connect_timeout_s >> options.timeout_s >> options.token >> options.ca_file;
    client.emplace(options);
}

void start_server(Arguments& arguments) {
    const auto program = read<std::string>(arguments);
    std::vector<std::string> server_arguments;
    for (std::string argument; arguments >> argument;) server_arguments.push_back(argument);
    server.emplace(server_arguments, program);
    client.emplace(ClientOptions{server->address()});
}

void open_run(Arguments& arguments) {
    RunRequest request;
    request.scenario = read<std::string>(arguments);
    request.seed = read<std::uint64_t>(arguments);
    request.settings = {read<std::string>(arguments)};
    client = client->open_run(request);
    print(client->run());
}

void close_run(Arguments&) { client->close_run(); }

/// `source` is the client or the follower.
template <class Source>
void print_rx_power(Source& source, Arguments& arguments) {
    const auto tx = read<std::string>(arguments);
    const auto rx = read<std::string>(arguments);
    const auto t = read<double>(arguments);
    print_packet(source.rx_power(tx, rx, t, read_optional_number(arguments)));
}

std::vector<NodePair> read_links(Arguments& arguments) {
    std::vector<NodePair> links;
    for (NodePair link; arguments >> link.tx >> link.rx;) links.push_back(link);
    return links;
}

/// Takes the time, the carrier, 0 or 1 for a polarimetric query, and then pairs of ids.
void print_paths(Arguments& arguments) {
    const auto t = read<double>(arguments);
    PathQuery query;
    arguments >> query.frequency_hz >> query.polarimetric;
    for (const LinkPaths& link : client->paths(read_links(arguments), t, query)) {
        print(link.mean_gain_db, link.scattered_gain_db, link.scattered_delay_s, link.scattered_decay_s,
              link.frequency_hz, to_s(link.tick_t_ns));
        for (const AntennaOrientation& orientation : {link.tx_orientation, link.rx_orientation}) {
            print(orientation.alpha_rad, orientation.beta_rad, orientation.gamma_rad);
        }
        for (const PropagationPath& path : link.paths) {
            print(path.kind, path.gain.real(), path.gain.imag(), path.delay_s, path.doppler_hz,
                  path.departure.zenith_rad, path.departure.azimuth_rad, path.arrival.zenith_rad,
                  path.arrival.azimuth_rad);
            for (const auto& row : path.polarimetric_gain) {
                print(row[0].real(), row[0].imag(), row[1].real(), row[1].imag());
            }
        }
    }
}

/// Takes the time, the carrier, the transmitters' rows, a number of frequencies, and then pairs of ids.
/// Prints the matrices' values at the first and at the last frequency.
void print_matrices(Arguments& arguments) {
    const auto t = read<double>(arguments);
    MatrixQuery query;
    query.frequency_hz = read<double>(arguments);
    query.tx_array = {read<std::uint32_t>(arguments), 3, 0.7, 0.6, "tr38901", {}, {}, {-45, 45}, 30, 5};
    query.rx_array = {2, 1, 0.5, 0.5, "", {{0, 3}, {180, -9}}, {{-90, -6}, {90, 0}}};
    query.normalize_delays = true;
    const auto frequency_count = read<std::size_t>(arguments);
    while (query.offsets_hz.size() < frequency_count) query.offsets_hz.push_back(1e4 * query.offsets_hz.size());
    for (const ChannelMatrix& matrix : client->channel_matrices(read_links(arguments), t, query)) {
        for (std::size_t rx = 0; rx < matrix.rx_element_count; ++rx) {
            for (std::size_t tx = 0; tx < matrix.tx_element_count; ++tx) {
                const std::complex<double> first = matrix.at(rx, tx), last = matrix.at(rx, tx, frequency_count - 1);
                print(first.real(), first.imag(), last.real(), last.imag());
            }
        }
    }
}

void print_single_element(Arguments& arguments) {
    const NodePair link = read_links(arguments).at(0);
    const ChannelMatrix matrix = client->channel_matrix(link.tx, link.rx, 20.05);
    print(matrix.values.size(), matrix.at(0, 0).real(), matrix.at(0, 0).imag());
}

void print_remote_packet(Arguments& arguments) { print_rx_power(*client, arguments); }

void print_spreads(Arguments& arguments) {
    TableQuery query;
    query.max_distance_m = 1e9;
    query.spreads = true;
    const auto table = client->link_table(read<double>(arguments), query);
    const auto& columns = table->columns();
    print(columns.ids.at(0), columns.ids.at(1), columns.delay_spread_s.at(0), columns.k_factor.at(0),
          columns.doppler_spread_hz.at(0));
}

void print_remote_nodes(Arguments& arguments) {
    for (const Node& node : client->nodes(read<double>(arguments))) print_node(node);
}

void add_station(Arguments& arguments) {
    std::string id;
    Point antenna_m;
    arguments >> id >> antenna_m.x >> antenna_m.y >> antenna_m.z;
    if (const auto z_m = read_optional_number(arguments)) {
        client->add_station(id, antenna_m, z_m);
    } else {
        client->add_station(id, antenna_m);
    }
}

void push_tick(Arguments& arguments) {
    const auto t = read<double>(arguments);
    Node node;
    node.id = read<std::string>(arguments);
    node.height_m = 1.5;
    node.z_m = read_optional_number(arguments);
    client->push_tick(t, {node});
}

/// Adds the station "s", and pushes the nodes "a" and "b". The station and the named node get the role.
void state_roles(Arguments& arguments) {
    const std::map<std::string, NodeRole> roles = {{"VEHICLE", NodeRole::vehicle},
                                                   {"STREET_LEVEL", NodeRole::street_level},
                                                   {"MAST", NodeRole::mast},
                                                   {"AIRCRAFT", NodeRole::aircraft}};
    const auto id = read<std::string>(arguments);
    const NodeRole role = roles.at(read<std::string>(arguments));
    client->add_station("s", {0, 50, 6}, std::nullopt, role);
    std::vector<Node> nodes(2);
    nodes[0].id = "a";
    nodes[1].id = "b";
    nodes[1].x = 20;
    for (Node& node : nodes) node.height_m = 1.5;
    client->push_tick(0, nodes, {{id, role}});
}

void print_interference(Arguments& arguments) {
    std::string tx, interferer, rx;
    double t = 0;
    arguments >> tx >> interferer >> rx >> t;
    InterferenceQuery query;
    query.transmissions = {{tx, t, 0.002}, {interferer, t + 0.001, 0.002, /*tx_power_dbm=*/10, /*channel=*/1}};
    query.receptions = {{/*transmission=*/0, rx}};
    query.listeners = {{rx, t, 0.004, /*channel=*/0, /*threshold_dbm=*/-200}};
    query.noise_dbm = -99;
    query.adjacent_channel_rejection_db = 3;
    const Interference results = client->interference(query);
    const ReceptionResult& reception = results.receptions.at(0);
    const ListenerResult& listener = results.listeners.at(0);
    print(reception.signal_dbm, reception.peak_interference_dbm, reception.min_sinr_db,
          reception.receiver_transmitting);
    print(listener.mean_power_dbm, listener.peak_power_dbm, listener.busy_share, listener.transmitting_share);
}

// The follower

void follow(Arguments& arguments) {
    const auto begin_t = read<double>(arguments);
    FollowerOptions options;
    arguments >> options.max_distance_m >> options.radios_only;
    auto source = std::make_unique<CountingSource>();
    source->source = client->ticks(begin_t);
    counts = source.get();
    follower.emplace(std::move(source), options);
}

void add_radio(Arguments& arguments) { follower->add_radio(read<std::string>(arguments)); }

void print_local_packet(Arguments& arguments) { print_rx_power(*follower, arguments); }

constexpr double tx_power_dbm = 20;

void print_broadcast(Arguments& arguments) {
    const auto min_gain_db = read<double>(arguments);
    const std::int64_t t_ns = to_ns(read<double>(arguments));
    const Radio tx{read<std::uint32_t>(arguments)};
    follower->advance_to(t_ns);
    std::vector<Arrival> arrivals;
    print(follower->broadcast(min_gain_db, tx, t_ns, arrivals, tx_power_dbm));
    for (const auto& [radio, packet] : arrivals) print(static_cast<std::uint32_t>(radio), packet.rx_power_dbm);
}

void print_packet_above(Arguments& arguments) {
    const auto min_gain_db = read<double>(arguments);
    const std::int64_t t_ns = to_ns(read<double>(arguments));
    const Radio tx{read<std::uint32_t>(arguments)};
    const Radio rx{read<std::uint32_t>(arguments)};
    follower->advance_to(t_ns);
    print_packet(follower->packet_above(min_gain_db, tx, rx, t_ns, tx_power_dbm).value());
}

void print_weakest_gain(Arguments&) {
    const auto& gains_db = follower->table(follower->t_ns()).columns().gain_db;
    print(*std::min_element(gains_db.begin(), gains_db.end()));
}

void print_local_nodes(Arguments& arguments) {
    follower->advance_to(to_ns(read<double>(arguments)));
    for (const auto& [id, node] : follower->nodes()) print_node(node);
}

void print_speeds(Arguments& arguments) {
    follower->advance_to(to_ns(read<double>(arguments)));
    for (const auto& [id, node] : follower->nodes()) print(id, node.speed_m_s.value());
}

void print_heights(Arguments& arguments) {
    follower->catch_up(to_ns(read<double>(arguments)));
    for (const auto& [id, node] : follower->nodes()) print(id, node.z_m.value_or(NAN), centre_of(node).z);
}

void print_table_counts(Arguments&) { print(counts->prefetched, counts->on_demand); }

const std::map<std::string, void (*)(Arguments&)> commands = {
    {"above", print_packet_above},
    {"advance", print_local_nodes},
    {"broadcast", print_broadcast},
    {"close", close_run},
    {"connect", connect},
    {"counts", print_table_counts},
    {"doppler", print_doppler},
    {"draw", print_draw},
    {"element", print_single_element},
    {"follow", follow},
    {"heights", print_heights},
    {"interfere", print_interference},
    {"local", print_local_packet},
    {"matrices", print_matrices},
    {"nakagami", print_nakagami},
    {"nodes", print_remote_nodes},
    {"open", open_run},
    {"paths", print_paths},
    {"push", push_tick},
    {"radio", add_radio},
    {"remote", print_remote_packet},
    {"roles", state_roles},
    {"speeds", print_speeds},
    {"spreads", print_spreads},
    {"start", start_server},
    {"station", add_station},
    {"weakest", print_weakest_gain},
};

void run_command(const std::string& line) {
    Arguments arguments(line);
    const auto name = read<std::string>(arguments);
    commands.at(name)(arguments);
}

}  // namespace

int main() {
    std::cout << std::setprecision(17);
    for (std::string line; std::getline(std::cin, line);) {
        try {
            run_command(line);
        } catch (const Error& error) {
            print("error", static_cast<int>(error.status()));
            for (const char letter : std::string(error.what())) std::cout << (letter == '\n' ? ' ' : letter);
        }
        std::cout << std::endl;
    }
    follower.reset();
    client.reset();
}
