#ifndef ROADWAVE_PUSHER_H
#define ROADWAVE_PUSHER_H

#include "roadwave-radio.h"

namespace ns3
{

/** Sends ns-3's own positions to the server as ticks. RoadwaveHelper sets it up. */
class RoadwavePusher : public SimpleRefCount<RoadwavePusher>
{
  public:
    explicit RoadwavePusher(Ptr<RoadwaveConnection> connection);

    /**
     * @param sizeM length, width and height
     * @param antennaHeightM if set, the node's z is from the map's zero, and this far above the road
     */
    void Add(Ptr<Node> node, const Vector& sizeM, std::optional<double> antennaHeightM = {});
    bool IsEmpty() const;
    void Start(Time interval);

  private:
    struct Vehicle
    {
        Ptr<RoadwaveRadio> radio;
        roadwave::Node described;
        bool hasElevation;
    };

    void Step();
    void PushIfDue();

    Ptr<RoadwaveConnection> m_connection;
    std::vector<Vehicle> m_vehicles;
    Time m_interval;
    Time m_nextStep;
    std::optional<Time> m_lastPush;
    bool m_due{true};
};

} // namespace ns3

#endif
