package org.roadwave.inet;

import inet.physicallayer.wireless.common.analogmodel.packetlevel.DimensionalAnalogModel;
import inet.physicallayer.wireless.common.medium.RadioMedium;

//
// INET's dimensional analog model, with the powers of ~RoadwavePathLoss.
//
module RoadwaveDimensionalAnalogModel extends DimensionalAnalogModel
{
    parameters:
        @class(inet::physicallayer::RoadwaveDimensionalAnalogModel);
}

//
// A medium for dimensional radios, whose channel is Roadwave's.
//
module RoadwaveDimensionalRadioMedium extends RadioMedium
{
    parameters:
        signalAnalogRepresentation = "dimensional";
        analogModel.typename = default("RoadwaveDimensionalAnalogModel");
        pathLoss.typename = default("RoadwavePathLoss");
        backgroundNoise.power = default(-110dBm);
}
