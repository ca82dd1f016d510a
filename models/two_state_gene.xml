<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version1/core" level="3" version="1" xmlns:groups="http://www.sbml.org/sbml/level3/version1/groups/version1" groups:required="false">
<model id="two_state_gene" substanceUnits="substance" extentUnits="substance" timeUnits="time" volumeUnits="dimensionless" areaUnits="dimensionless" lengthUnits="dimensionless">
<notes><body xmlns="http://www.w3.org/1999/xhtml">
<p>A gene that switches on and off at random, and makes RNA while it is on: the telegraph model of bursts.</p>
<p>Amounts are molecule counts, and laws are propensities. Written by sbml_bme 0.1.0.</p></body></notes>
<annotation><bme:network xmlns:bme="urn:sbml-bme:annotations:1" poissonStart="false" description="A gene that switches on and off at random, and makes RNA while it is on: the telegraph model of bursts."/></annotation>
<listOfUnitDefinitions>
<unitDefinition id="substance"><listOfUnits><unit kind="item" exponent="1" scale="0" multiplier="1.0"/></listOfUnits></unitDefinition>
<unitDefinition id="time"><listOfUnits><unit kind="dimensionless" exponent="1" scale="0" multiplier="1.0"/></listOfUnits></unitDefinition>
</listOfUnitDefinitions>
<listOfCompartments>
<compartment id="volume" spatialDimensions="3" size="1" constant="true"/>
</listOfCompartments>
<listOfSpecies>
<species id="Off" compartment="volume" initialAmount="1.0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
<species id="On" compartment="volume" initialAmount="0.0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
<species id="RNA" compartment="volume" initialAmount="0.0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
</listOfSpecies>
<listOfParameters>
<parameter id="k_on" value="0.3" constant="true"/>
<parameter id="k_off" value="0.6" constant="true"/>
<parameter id="k_make" value="25.0" constant="true"/>
<parameter id="k_decay" value="0.5" constant="true"/>
</listOfParameters>
<listOfReactions>
<reaction id="activation" reversible="false" fast="false">
  <listOfReactants><speciesReference species="Off" stoichiometry="1" constant="true"/></listOfReactants>
  <listOfProducts><speciesReference species="On" stoichiometry="1" constant="true"/></listOfProducts>
  <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><times/><ci>k_on</ci><ci>Off</ci></apply></math></kineticLaw></reaction>
<reaction id="inactivation" reversible="false" fast="false">
  <listOfReactants><speciesReference species="On" stoichiometry="1" constant="true"/></listOfReactants>
  <listOfProducts><speciesReference species="Off" stoichiometry="1" constant="true"/></listOfProducts>
  <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><times/><ci>k_off</ci><ci>On</ci></apply></math></kineticLaw></reaction>
<reaction id="transcription" reversible="false" fast="false">
  <listOfReactants><speciesReference species="On" stoichiometry="1" constant="true"/></listOfReactants>
  <listOfProducts><speciesReference species="On" stoichiometry="1" constant="true"/><speciesReference species="RNA" stoichiometry="1" constant="true"/></listOfProducts>
  <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><times/><ci>k_make</ci><ci>On</ci></apply></math></kineticLaw></reaction>
<reaction id="decay" reversible="false" fast="false">
  <listOfReactants><speciesReference species="RNA" stoichiometry="1" constant="true"/></listOfReactants>
  <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><times/><ci>k_decay</ci><ci>RNA</ci></apply></math></kineticLaw></reaction>
</listOfReactions>
<groups:listOfGroups>
<groups:group groups:id="group_Off" groups:kind="collection"><groups:listOfMembers>
  <groups:member groups:idRef="activation" groups:name="branching ratio 1"><annotation><bme:path xmlns:bme="urn:sbml-bme:annotations:1" branchingRatio="1"/></annotation></groups:member></groups:listOfMembers></groups:group>
<groups:group groups:id="group_On" groups:kind="collection"><groups:listOfMembers>
  <groups:member groups:idRef="inactivation" groups:name="branching ratio 0.0234375"/>
  <groups:member groups:idRef="transcription" groups:name="branching ratio 0.9765625"/></groups:listOfMembers></groups:group>
<groups:group groups:id="group_RNA" groups:kind="collection"><groups:listOfMembers>
  <groups:member groups:idRef="decay" groups:name="branching ratio 1"><annotation><bme:path xmlns:bme="urn:sbml-bme:annotations:1" branchingRatio="1"/></annotation></groups:member></groups:listOfMembers></groups:group>
</groups:listOfGroups>
</model>
</sbml>
