#ifndef ROADWAVE_TURNING_ARRAYS_H
#define ROADWAVE_TURNING_ARRAYS_H

#include "roadwave-radio.h"

#include "ns3/uniform-planar-array.h"

namespace ns3
{

/**
 * Turns antenna arrays with their vehicles. It sets each array's own BearingAngle, so that the
 * beamforming algorithms see the same array as the channel does.
 */
class RoadwaveTurningArrays : public SimpleRefCount<RoadwaveTurningArrays>
{
  public:
    explicit RoadwaveTurningArrays(Ptr<RoadwaveConnection> connection);

    /** @param bearingRad the array's boresight, anticlockwise from straight ahead */
    void Add(Ptr<Node> node, Ptr<UniformPlanarArray> array, double bearingRad);

  private:
    struct Mount
    {
        Ptr<RoadwaveRadio> radio;
        Ptr<UniformPlanarArray> array;
        double bearingRad;
    };

    void TurnAll() const;
    /** Does nothing if the node is not in the scene. */
    void Turn(const Mount& mount) const;

    Ptr<RoadwaveConnection> m_connection;
    std::map<uint32_t, Mount> m_mounts; //!< by the array's id
};

} // namespace ns3

#endif
