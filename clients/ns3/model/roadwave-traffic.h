#ifndef ROADWAVE_TRAFFIC_H
#define ROADWAVE_TRAFFIC_H

#include "roadwave-mobility-model.h"
#include "roadwave-radio.h"

#include <deque>
#include <map>
#include <set>

namespace ns3
{

/** Makes, moves and retires ns-3 nodes as the scenario's come and go. RoadwaveHelper sets it up. */
class RoadwaveTraffic : public SimpleRefCount<RoadwaveTraffic>
{
  public:
    using NodeCallback = std::function<void(Ptr<Node>)>;

    explicit RoadwaveTraffic(Ptr<RoadwaveConnection> connection);

    /** @return a new node for one of the server's, at its place and with a RoadwaveRadio */
    Ptr<Node> CreateNode(const roadwave::Node& described);

    /** @param source the ticks; null for the server's */
    void Start(std::unique_ptr<roadwave::TickSource> source);

    std::function<bool(const roadwave::Node&)> isEquipped;
    std::function<void(const roadwave::Tick&)> onTick;
    NodeCallback onDeparture;
    NodeCallback onArrival;
    bool stopAtEnd{true};

  private:
    void Step();
    void Apply(const roadwave::Tick& tick);
    void Retire(Ptr<Node> node);

    Ptr<RoadwaveConnection> m_connection;
    /** Ticks wait here, since a channel cannot take a new node while it is sending. */
    std::deque<roadwave::Tick> m_ticks;
    std::map<std::string, Ptr<Node>> m_nodes;
    std::set<std::string> m_moving;
    int64_t m_lastTickNs{0};
};

} // namespace ns3

#endif
